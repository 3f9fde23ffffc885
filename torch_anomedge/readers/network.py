"""A graph of any format with its nodes numbered, as the readers hand it to one another."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl
from torch import Tensor

from torch_anomedge.readers.table import Table
from torch_anomedge.readers.tables import Roles

if TYPE_CHECKING:
    from torch_anomedge.readers.attributes.features import Features
    from torch_anomedge.readers.recipe import NodeRecipe


class NodeMatrix(NamedTuple):
    """Features that came as a matrix, in place of a node table."""

    x: Tensor
    origin: str


@dataclass(frozen=True, eq=False)
class Network:
    """The edges, and what is known so far of their nodes.

    Attributes:
        origin: The file, or a description of the data frame.
        names: The id of each node. Nodes of two kinds may share one.
        index: (2, E) the ends of each edge, as places in `names`.
        columns: The edges' other columns, for the output.
        weight: (E,) or None.
        truth: (E,) which rows are known to be anomalous, or None.
        x: The nodes' features.
        nodes: A node table: the one that the file held, until the tables are joined.
        notes: Sentences for the summary.
        table: All that the file says of each edge, with its line.
        roles: The roles that columns have been given so far.
        kinds: (N,) each node's place in `roles.kinds`, if there are two kinds.
        attributes: The columns of `nodes` that `x` was made from.
        labels: What people call each node.
        positional: Whether the ids are only the places of a matrix's rows.
        coordinates: (N, 2) latitude and longitude in degrees.
        texts: The columns of `nodes` that can be compared as texts.
        node_recipes: How the table of each kind of node was read.
        described: (N,) which nodes have a row, in node tables that were read by a recipe.
    """

    origin: str
    names: pl.Series
    index: np.ndarray
    columns: pl.DataFrame
    weight: np.ndarray | None = None
    truth: np.ndarray | None = None
    x: Tensor | None = None
    nodes: Table | None = None
    notes: tuple[str, ...] = ()
    table: Table | None = None
    roles: Roles = field(default_factory=Roles)
    kinds: np.ndarray | None = None
    attributes: tuple[str, ...] = ()
    labels: pl.Series | None = None
    positional: bool = False
    coordinates: Tensor | None = None
    texts: dict[str, pl.Series] = field(default_factory=dict)
    node_recipes: tuple["NodeRecipe | None", ...] = ()
    described: np.ndarray | None = None

    def with_features(self, features: "Features") -> "Network":
        used = {name for attribute in features.attributes for name in attribute.columns}
        attributes = tuple(name for name in self.nodes.frame.columns if name in used) if self.nodes else ()
        return replace(
            self, x=features.x, attributes=attributes, coordinates=features.coordinates, texts=features.texts
        ).noting(*features.notes)

    def noting(self, *notes: str) -> "Network":
        return replace(self, notes=(*self.notes, *notes))
