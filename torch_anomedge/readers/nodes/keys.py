"""Hand each column that the user named to the table that has it."""

from collections.abc import Sequence
from dataclasses import replace

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices, Column
from torch_anomedge.readers.columns.names import has_column, look_up, meant_name
from torch_anomedge.readers.table import Table


def share_keys(
    tables: Sequence[Table], edges: Table | None, choices: Choices
) -> tuple[list[Choices], Choices]:
    """The choices for each node table and for the edge table, under each one's own names for its columns.

    `ignore` and `kinds` go to the edge table with the columns that no node table has.
    """

    def of_edges(column: Column) -> str | None:
        if edges is None or any(has_column(table, column) for table in tables):
            return None
        return meant_name(edges.frame.columns, column)

    asked: dict[str, list[Column]] = {
        "id": [] if choices.id is None else [choices.id],
        "label": [choices.label] if choices.label else [],
        "attributes": list(choices.attributes or ()),
        "ignore": [column for column in choices.ignore if not of_edges(column)],
        "kinds": [column for column in choices.kinds if not of_edges(column)],
    }
    for key, columns in asked.items():
        for column in columns:
            if not tables:
                raise InputError(f"{key} names {column!r}, a column of a node table. Give one as well.")
            if not any(has_column(table, column) for table in tables):
                look_up(tables[0], column, key)
    for_edges = replace(
        choices,
        ignore=[name for column in choices.ignore if (name := of_edges(column))],
        kinds={name: kind for column, kind in choices.kinds.items() if (name := of_edges(column))},
    )
    return [_for_table(table, asked, choices) for table in tables], for_edges


def _for_table(table: Table, asked: dict[str, list[Column]], choices: Choices) -> Choices:
    own = {
        key: {column: look_up(table, column, key) for column in columns if has_column(table, column)}
        for key, columns in asked.items()
    }
    return replace(
        choices,
        id=next(iter(own["id"].values()), None),
        label=next(iter(own["label"].values()), False if choices.label is False else None),
        attributes=None if choices.attributes is None else list(own["attributes"].values()),
        ignore=list(own["ignore"].values()),
        kinds={
            own["kinds"][column]: kind for column, kind in choices.kinds.items() if column in own["kinds"]
        },
    )
