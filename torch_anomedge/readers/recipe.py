"""How a graph's files were read, in full, so that a saved model can read later ones alike."""

from dataclasses import dataclass

from torch_anomedge.features import FeatureScaling
from torch_anomedge.readers.attributes import encoders
from torch_anomedge.readers.attributes.attribute import Attribute
from torch_anomedge.readers.tables import Roles


@dataclass(frozen=True, eq=False)
class NodeRecipe:
    """How the table of one kind of node was read.

    Attributes:
        header: Whether the table named its columns.
        id: The column of ids; None if its rows were the nodes in their order.
        label: The column of what people call the nodes.
        attributes: What the features were made from, each with its encoder.
        texts: The columns that were handed on as texts.
    """

    header: bool = True
    id: str | None = None
    label: str | None = None
    attributes: tuple[Attribute, ...] = ()
    texts: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        """Those that tell of a node, which the id and the label do not."""
        encoded = (name for attribute in self.attributes for name in attribute.columns)
        return list(dict.fromkeys([*encoded, *self.texts]))


@dataclass(frozen=True, eq=False, repr=False)
class Recipe:
    """What `read_graph(like=)` needs to read a later file alike, however few its rows. It holds no rows.

    Attributes:
        roles: The role and the format of each edge column.
        columns: All columns of the edge table, in their order.
        separator: What separated them, in a text file.
        encoding: The code page, if the user named one.
        day_first: The order of day and month, if the user named one.
        sheet: The sheet of a workbook, if the user named one.
        table: The table of a database, if the user named one.
        nodes: For each kind of node, how its table was read; None if it had none.
        distinct_ids: Whether an id alone tells a node of either kind, at whichever end it stands.
        comparisons: What of the two ends' own attributes is checked as a value of their row, in words.

    >>> from torch_anomedge import read_graph
    >>> history = read_graph({"payer": ["Ann", "Bo"], "payee": ["Bo", "Cy"], "amount": [12.5, 40]})
    >>> today = read_graph({"amount": [7], "payee": ["Di"], "payer": ["Cy"]}, like=history.tables.recipe)
    >>> today.node_names, today.edge_attr_names, today.tables.use
    (['Cy', 'Di'], ('amount',), ('direction', 'values'))
    """

    roles: Roles
    columns: tuple[str, ...] = ()
    separator: str | None = None
    encoding: str | None = None
    day_first: bool | None = None
    sheet: str | None = None
    table: str | None = None
    nodes: tuple[NodeRecipe | None, ...] = ()
    distinct_ids: bool = False
    comparisons: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"Recipe(ends={self.roles.ends}, node_tables={sum(map(bool, self.nodes))})"


#: Every class that a recipe may hold. All else in it is plain values, tuples and tensors.
RECORDS = (
    Recipe, Roles, NodeRecipe, Attribute, FeatureScaling, encoders.Balance, encoders.RankEncoder,
    encoders.CategoryEncoder, encoders.PlaceEncoder, encoders.MatrixEncoder, encoders.WordEncoder,
)  # fmt: skip
