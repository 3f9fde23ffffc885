"""Matrices that restate a graph's edges, such as `adj_t`: find out how one was made, and make it again."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torch_anomedge.errors import InputWarning

_WORDS = {"adj", "adjacency", "laplacian", "incidence", "rowptr", "colptr"}
# As in `laplacian_eigenvector_pe`, which holds features of the nodes.
_OF_NODES = {"pe", "eigenvector", "eigenvectors"}


class Recipe(NamedTuple):
    """The attribute whose values a matrix holds, and whether its rows are the edges' targets."""

    key: str
    transposed: bool


def is_matrix(key: str, value: Any) -> bool:
    """Whether the attribute's name or type says that it is a matrix of the graph."""
    words = set(key.lower().split("_"))
    named = bool(words & _WORDS) and not words & _OF_NODES and not isinstance(value, int | float | str)
    flat = getattr(value, "ndim", 2) < 2 and "ptr" not in key
    return (named and not flat) or type(value).__name__ == "SparseTensor"


def recipe_of(key: str, matrix: Any, index: Tensor, values: Mapping[str, Tensor]) -> Recipe | None:
    """How `matrix` follows from the columns `index` and one of their `values`; None if it does not."""
    if not isinstance(matrix, Tensor) or matrix.ndim < 2:
        return None
    given = matrix.detach().to_sparse_coo().coalesce()
    for recipe in _recipes(key, matrix, index, values):
        made = _entries(recipe, matrix, index, values[recipe.key].detach())
        if _nonzero_equal(made, given):
            return recipe
    return None


def rebuilt(recipe: Recipe, matrix: Tensor, index: Tensor, values: Tensor) -> Tensor:
    """A matrix of the shape, layout and type of `matrix`, for the columns `index`."""
    entries = _entries(recipe, matrix, index, values)
    return entries.to_dense() if matrix.layout == torch.strided else entries.to_sparse(layout=matrix.layout)


def warn_dropped(key: str) -> None:
    warnings.warn(
        f"{key} describes the graph's old edges and cannot be rebuilt, so it was dropped. Make it after the "
        "graph is recovered.",
        InputWarning,
        stacklevel=5,
    )


def _recipes(key: str, matrix: Tensor, index: Tensor, values: Mapping[str, Tensor]) -> Iterator[Recipe]:
    sizes = (index.amax(1) + 1).tolist() if index.numel() else [0, 0]
    # A symmetric matrix fits both ways, so the way that its name suggests is tried first.
    for transposed in (key.endswith("_t"), not key.endswith("_t")):
        rows, columns = sizes[::-1] if transposed else sizes
        if rows <= matrix.shape[0] and columns <= matrix.shape[1]:
            yield from (
                Recipe(name, transposed) for name, v in values.items() if v.shape[1:] == matrix.shape[2:]
            )


def _entries(recipe: Recipe, like: Tensor, index: Tensor, values: Tensor) -> Tensor:
    index = (index.flip(0) if recipe.transposed else index).to(like.device, torch.long)
    # Whole numbers cannot hold the half weight of an added edge, which must not round to no edge.
    values = values if like.is_floating_point() or not values.is_floating_point() else values.ceil()
    values = values.to(like.device, like.dtype)
    return torch.sparse_coo_tensor(index, values, like.shape, check_invariants=False).coalesce()


def _nonzero_equal(first: Tensor, second: Tensor) -> bool:
    if first.sparse_dim() != second.sparse_dim():
        first = first.to_dense().to_sparse_coo()
    return not (first.double() - second.double()).coalesce().values().abs().gt(1e-6).any()
