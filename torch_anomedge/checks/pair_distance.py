"""How far apart a link's ends are on the globe, in a graph whose links are shorter than random pairs."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, Ranks, Table, find, scrambled, thinned
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence, Measure, tells_apart
from torch_anomedge.checks.rivals import claim_keys, claim_parts
from torch_anomedge.checks.wording import number

_EARTH_RADIUS_KM = 6371.0


def kilometres(coordinates: Tensor, pairs: Tensor) -> Tensor:
    """Along the great circle between each of the (2, P) `pairs`, from (N, 2) latitudes and longitudes.

    >>> fiji_and_samoa = torch.tensor([[-18.1, 178.4], [-13.8, -171.8]])
    >>> round(float(kilometres(fiji_and_samoa, torch.tensor([[0], [1]]))))
    1151
    """
    latitude, longitude = coordinates[pairs].double().deg2rad().unbind(2)
    north, east = ((angle[0] - angle[1]).div(2).sin().square() for angle in (latitude, longitude))
    haversine = (north + latitude.cos().prod(0) * east).clamp(0, 1)
    return (2 * _EARTH_RADIUS_KM * haversine.sqrt().asin()).float()


@dataclass(frozen=True, eq=False)
class Distance:
    """A link's length, against that of its ends' other links. A *length* is log(1 + kilometres / `unit`).

    Attributes:
        edges: The keys of the fitted edges that have a length, ascending.
        degree, lengths: How many of them each node has, and their sum.
        usual: Their mean, which stands in for a missing one.
        stretches: The ranks of the lengths, less what the ends' other links lead one to expect.
    """

    unit: float
    edges: Tensor
    degree: Table
    lengths: Table
    usual: float
    stretches: Ranks

    def measure(self, events: Events) -> tuple[Tensor, Tensor, Tensor]:
        """(P,) each length, and (2, P) the number and the mean length of each end's other links."""
        assert events.rows.coordinates is not None
        ends, length = events.ends, (kilometres(events.rows.coordinates, events.ends) / self.unit).log1p()
        own = (find(self.edges, claim_keys(ends.amin(0), ends.amax(0))) < len(self.edges)).float()
        others = self.degree[ends] - own
        return length, others, (self.lengths[ends] - own * length.nan_to_num(0) + self.usual) / (others + 1)

    def judge(self, events: Events) -> list[Evidence]:
        length, others, expected = self.measure(events)
        missing, stretch = length.isnan(), (length - expected).nan_to_num(0)
        length, fewest = length.nan_to_num(self.usual), others.amin(0).log1p()
        # Long links join hubs, so a length is the odder the fewer links its lesser end has.
        signs = length, (length - self.usual - fewest / 2).clamp(min=0), stretch.amin(0), stretch.amax(0)
        surprise = self.stretches.surprise(stretch.mean(0)) * ~missing
        return [
            Evidence("far_apart", surprise, extreme=False, signs=signs, context=(fewest, missing.float()))
        ]

    def say(self, name: str, events: Events) -> list[str]:
        length, others, expected = self.measure(events)
        # Without the graph's mean, which `measure` lends to every node.
        typical = (expected * (others + 1) - self.usual) / others
        typical, end = typical.where(others > 0, torch.inf).min(0)
        said, far, near = [], *((self.unit * part.expm1()).tolist() for part in (length, typical))
        for names, which, apart, usual in zip(events.names(), end.tolist(), far, near, strict=True):
            distance = f"{number(apart)} km" if apart >= 0 else "an unknown distance"
            rest = f", and the other links of {names[which]} are about {number(max(0, usual))} km long"
            said.append(f"{' and '.join(names)} are {distance} apart{rest * (usual < apart)}")
        return said


def fit_distance(events: Events) -> list[Measure]:
    if (coordinates := events.rows.coordinates) is None:
        return []
    edges = Groups.by(claim_keys(events.ends.amin(0), events.ends.amax(0))).keys
    ends = torch.stack(claim_parts(edges))
    apart = kilometres(coordinates, ends)
    known = ~apart.isnan() & (ends[0] != ends[1])
    edges, ends, apart = edges[known], ends[:, known], apart[known]
    sample = events[thinned(torch.arange(len(events), device=ends.device))]
    real, random = (
        kilometres(coordinates, torch.stack([sample.ends[0], far]))
        for far in (sample.ends[1], scrambled(sample.ends[1]))
    )
    both = ~(real + random).isnan()
    if not (apart > 0).any() or both.sum() < 2:
        return []
    # Ends at one place must not have an infinitely short link.
    unit = float(thinned(apart[apart > 0]).median()) / 10
    if not tells_apart(*((part[both] / unit).log1p() for part in (real, random))):
        return []
    length = (apart / unit).log1p()
    tables = Table.count(ends), Table.count(ends, length.expand(2, -1))
    measure = Distance(unit, edges, *tables, float(length.mean()), Ranks.of(length))
    length, _, expected = measure.measure(sample)
    return [replace(measure, stretches=Ranks.of((length - expected.mean(0))[~length.isnan()]))]
