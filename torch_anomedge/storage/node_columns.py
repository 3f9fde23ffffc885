"""The ends of edges as columns of a table: their ids, and beside them their labels and kinds."""

from dataclasses import dataclass, replace
from itertools import islice

import polars as pl
from torch import Tensor

from torch_anomedge.explanations.nodes import Nodes
from torch_anomedge.storage.cells import texts


@dataclass(frozen=True, eq=False)
class NodeColumns:
    """A value for each node. `ids` is None for numbered nodes; `extras` may have "label" and "kind"."""

    count: int
    ids: pl.Series | None
    extras: dict[str, pl.Series]

    @classmethod
    def of(cls, nodes: Nodes) -> "NodeColumns":
        extras = {}
        if nodes.labels is not None:
            extras["label"] = texts(nodes.labels[: nodes.count])
        if nodes.kind is not None:
            extras["kind"] = texts([*nodes.kinds, None]).gather(nodes.kind[: nodes.count])
        return cls(nodes.count, None if nodes.ids is None else texts(islice(nodes.ids, nodes.count)), extras)

    def distinct(self) -> "NodeColumns":
        """With each id after its kind, as in "user:101", if two kinds share one and would merge."""
        if self.ids is None or "kind" not in self.extras or self.ids.n_unique() == self.count:
            return self
        return replace(self, ids=self.extras["kind"].fill_null("") + ":" + self.ids)

    def named(self, nodes: Tensor) -> pl.DataFrame:
        """The columns node, label and kind, as far as there are any, for (K,) node numbers."""
        places = nodes.cpu().numpy()
        extras = {name: values.gather(places) for name, values in self.extras.items()}
        return pl.DataFrame({"node": places if self.ids is None else self.ids.gather(places), **extras})

    def ends(self, ends: Tensor) -> pl.DataFrame:
        """The columns source and target, for (2, K) node numbers."""
        source, target = (end if self.ids is None else self.ids.gather(end) for end in ends.cpu().numpy())
        return pl.DataFrame({"source": source, "target": target})

    def beside(self, ends: Tensor) -> list[pl.Series]:
        """The columns source_label, target_label, source_kind and target_kind, as far as there are any."""
        return [
            values.gather(end).alias(f"{role}_{name}")
            for name, values in self.extras.items()
            for role, end in zip(("source", "target"), ends.cpu().numpy(), strict=True)
        ]
