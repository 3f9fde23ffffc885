"""How alike the texts of a link's ends are, by runs of three characters, which survive typing errors."""

import re
import sys
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, Ranks, Table, hashed, scrambled, thinned, totals
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence, Measure, tells_apart
from torch_anomedge.checks.matches import fit_matches
from torch_anomedge.checks.populations import valley
from torch_anomedge.checks.rivals import claim_keys, claim_parts, mostly_distinct, wrong_with
from torch_anomedge.checks.sureness import Confidence, shared_neighbours
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.operators.overlap import row_overlap
from torch_anomedge.operators.sparse import Pattern

_TRIGRAMS, _LONGEST, _QUOTED = 1 << 24, 300, 40
_MOST_COLUMNS, _SAMPLE, _CHUNK = 12, 5000, 1 << 16
_ACCENTS, _BREAKS = re.compile("[\u0300-\u036f]"), re.compile(r"[\W_]+")


def trigrams(texts: Sequence[str | None], device: torch.device) -> tuple[Tensor, Tensor]:
    """The text and the hash of each distinct trigram, in order, ignoring case, accents and marks."""
    words = [_plain(text or "") for text in texts]
    data = bytearray(f"{''.join(words)}   ".encode(f"utf-32-{sys.byteorder[0]}e"))
    code = torch.frombuffer(data, dtype=torch.int32).to(device, torch.long)
    text = torch.repeat_interleave(torch.tensor([*map(len, words), 3], device=device))
    runs = (code[:-2] << 42 | code[1:-1] << 21 | code[2:])[:-1]
    within = (text[:-2] == text[2:])[:-1]
    return claim_parts(claim_keys(text[:-3], hashed(runs) % _TRIGRAMS)[within].unique())


def _plain(text: str) -> str:
    text = text[:_LONGEST].casefold()
    text = text if text.isascii() else _ACCENTS.sub("", unicodedata.normalize("NFKD", text))
    return f" {text} " if (text := _BREAKS.sub(" ", text).strip()) else ""


@dataclass(frozen=True, eq=False)
class TextColumn:
    """A column of the nodes' texts. `holders` is how many of a sample of `size` texts have each trigram."""

    name: str
    holders: Table
    size: int

    def likeness(self, events: Events, pairs: Tensor) -> Tensor:
        """The cosine of the pairs' trigrams, of which the rare count for more; NaN without both texts."""
        texts = (events.rows.node_texts or {}).get(self.name)
        if texts is None or not pairs.numel():
            return torch.full_like(pairs[0], torch.nan, dtype=torch.float32)
        distinct = Groups.by(claim_keys(*pairs))
        chunks = torch.stack(claim_parts(distinct.keys)).split(_CHUNK, dim=1)
        return distinct.each(torch.cat([self._cosine(texts, chunk) for chunk in chunks]))

    def _cosine(self, texts: Sequence[str | None], pairs: Tensor) -> Tensor:
        nodes, pairs = pairs.unique(return_inverse=True)
        text, trigram = trigrams([texts[node] for node in nodes.tolist()], pairs.device)
        weight = 1 + ((1 + self.size) / (1 + self.holders[trigram])).log()
        shared = row_overlap(Pattern.from_sorted(text, trigram, (len(nodes), _TRIGRAMS)), weight, pairs)
        return shared / totals(text, weight.square(), len(nodes))[pairs].prod(0).sqrt()


@dataclass(frozen=True, eq=False)
class Texts:
    """The `columns` in which linked nodes are more alike than random ones.

    Attributes:
        usual: The mean likeness of linked nodes in each.
        shortfalls: The ranks of the mean shortfall from that.
        cut, spread: The shortfall past which links are as unlike as strangers, if those stand apart, and the
            shortfalls' standard deviation.
    """

    columns: tuple[TextColumn, ...]
    usual: Tensor
    shortfalls: Ranks
    cut: float | None
    spread: float

    def _shortfall(self, events: Events) -> Tensor:
        """(columns, P); NaN where a text is missing."""
        return self.usual[:, None] - torch.stack([one.likeness(events, events.ends) for one in self.columns])

    def judge(self, events: Events) -> list[Evidence]:
        shortfall = self._shortfall(events)
        mean, missing = shortfall.nanmean(0).nan_to_num(0), shortfall.isnan().all(0)
        if self.cut is not None:
            log_odds = CONSTANTS.rival_slope * (mean - self.cut) / self.spread
            return [wrong_with("unlike_texts", log_odds.masked_fill_(missing, -torch.inf), covers_links=True)]
        # A missing text is taken to be as alike as the pair's others.
        signs = tuple(shortfall.where(~shortfall.isnan(), mean))
        surprise = self.shortfalls.surprise(mean) * ~missing
        return [Evidence("unlike_texts", surprise, extreme=False, signs=signs, context=(missing.float(),))]

    def say(self, name: str, events: Events) -> list[str]:
        shortfall, place = self._shortfall(events).nan_to_num(-torch.inf).max(0)
        said, usual = [], self.usual.tolist()
        for ends, short, which in zip(
            events.ends.T.tolist(), shortfall.tolist(), place.tolist(), strict=True
        ):
            column = self.columns[which].name
            if short < -1:
                said.append(f"an end has no {column} to compare")
                continue
            first, second = (_quoted((events.rows.node_texts or {})[column][end] or "") for end in ends)
            likeness = f"{max(0, usual[which] - short):.2f}, where linked pairs have {usual[which]:.2f}"
            said.append(f"in {column}, {first} and {second} have a likeness of {likeness}")
        return said


@dataclass(frozen=True, eq=False)
class Likeness(Confidence):
    """The mean likeness of the `columns`, as the score of a list of matches that has none."""

    columns: tuple[TextColumn, ...]

    def read(self, events: Events) -> Tensor:
        return torch.stack([one.likeness(events, events.ends) for one in self.columns]).nanmean(0)


def _quoted(text: str) -> str:
    text = " ".join(text.split())
    return f'"{text if len(text) <= _QUOTED else text[: _QUOTED - 1] + "…"}"'


def fit_texts(events: Events) -> list[Measure]:
    if not events.rows.node_texts:
        return []
    ends = thinned(events.ends.T[events.ends[0] != events.ends[1]], _SAMPLE).T
    nodes, random = ends.unique().tolist(), torch.stack([ends[0], scrambled(ends[1])])
    columns, found = [], []
    for name, texts in events.rows.node_texts.items():
        _, trigram = trigrams([texts[node] for node in nodes], ends.device)
        column = TextColumn(name, Table.count(trigram), len(nodes))
        real, chance = column.likeness(events, ends), column.likeness(events, random)
        both = ~(real + chance).isnan()
        if both.sum() > 1 and tells_apart(-real[both], -chance[both]):
            columns.append(column)
            found.append(torch.stack([real, chance]))
        if len(columns) == _MOST_COLUMNS:
            break
    if not columns:
        return []
    likeness, chance = torch.stack(found, dim=1)
    mean = (mean := likeness.nanmean(0))[~mean.isnan()]
    if mostly_distinct(len(events.index.pairs), len(events)) and not {"better_match", "unsupported"} & set(
        events.earlier
    ):
        score = Likeness(
            f"likeness in {' and '.join(one.name for one in columns)}", -1, 1, Ranks.of(mean), tuple(columns)
        )
        if matches := fit_matches(events, score, shared_neighbours(events, ends)):
            return [matches]
    usual, cut = likeness.nanmean(1), valley(mean, 0, 1)
    weak, strangers = mean[mean < cut], chance.nanmean(0).nanquantile(1 - CONSTANTS.rare)
    # Where many links join unlike texts, as a firm and half its subsidiaries do, that is no fault.
    counted = 0 < len(weak) < 3 * CONSTANTS.least_effect * len(mean) and weak.median() <= strangers
    shortfall = (shortfall := (usual[:, None] - likeness).nanmean(0))[~shortfall.isnan()]
    past = float(usual.mean()) - cut if counted else None
    return [Texts(tuple(columns), usual, Ranks.of(shortfall), past, float(shortfall.std()))]
