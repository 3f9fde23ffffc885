"""One attribute of the nodes, fitted: its columns, how their cells are read, and its encoder."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import polars as pl
import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.readers.attributes.encoders import Balance, CategoryEncoder, Encoder
from torch_anomedge.readers.attributes.kinds import as_degrees, parse_as
from torch_anomedge.readers.attributes.vectors import as_matrix, as_vectors
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.quoting import shown, warn
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.parsing import filled, warn_of_strays


@dataclass(frozen=True, eq=False)
class Attribute:
    """
    Attributes:
        columns: One column, a latitude and a longitude, or the run of columns of a matrix.
        kind: One that `kinds=` takes, or "place", "matrix" or "vectors".
        encoder: None for a matrix that is the only attribute, and so stays as it is.
        balance: What follows the encoder.
        gaps: For a matrix, what stands in for a missing number in each column.
        decimal: The decimal mark, if the cells showed it.
        day_first: The order of day and month, if the cells showed it.
    """

    columns: tuple[str, ...]
    kind: str
    encoder: Encoder | None = None
    balance: Balance | None = None
    gaps: Tensor | None = None
    decimal: str | None = None
    day_first: bool | None = None

    @property
    def width(self) -> int:
        model = self.gaps if self.balance is None else self.balance.mean
        assert model is not None
        return len(model)

    def read(self, table: Table, choices: Choices) -> Any:
        """The values in a later table, which has the columns. A few cells could not show their format."""
        name, asked = self.columns[0], choices
        choices = replace(
            choices,
            decimal=choices.decimal or self.decimal,
            day_first=self.day_first if choices.day_first is None else choices.day_first,
        )
        if self.kind == "place":
            return as_degrees(table, self.columns)
        if self.kind == "matrix":
            return as_matrix(table, self.columns, choices)
        if self.kind == "vectors":
            return self._vectors(table)
        na_is_code = isinstance(self.encoder, CategoryEncoder) and "na" in self.encoder.names
        values = parse_as(table, name, self.kind, choices, na_is_code)
        if self.kind == "number" and values.count() < filled(table.frame[name]).count():
            # The table may have been saved in another country since, and then its cells show it.
            with suppress(InputError):
                values = max(values, parse_as(table, name, self.kind, asked), key=pl.Series.count)
        try:
            warn_of_strays(table, name, values, self.kind, "Write it as in the earlier table.")
        except InputError as error:
            warn(f"{error} Until then, it counts as unknown.")
        return values

    def _vectors(self, table: Table) -> Tensor:
        assert self.gaps is not None
        column, width = table.frame[self.columns[0]], len(self.gaps)
        if not column.count():
            return torch.full((len(column), width), torch.nan)
        if (vectors := as_vectors(table, column)) is None or vectors.shape[1] != width:
            raise InputError(
                f"{table.origin}: column {shown(column.name)} held lists of {width:,} numbers in the earlier "
                "table. Give each node as many, or leave its cell empty."
            )
        return vectors

    def encode(self, values: pl.Series | Tensor) -> Tensor:
        whole = self.without_gaps(values)
        if self.encoder is None or self.balance is None:
            return whole
        return self.balance.apply(*self.encoder.encode(whole))

    def without_gaps(self, values: Any) -> Any:
        return values if self.gaps is None else values.where(values.isfinite(), self.gaps)
