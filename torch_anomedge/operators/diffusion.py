"""Spread node features along the edges, so that they carry the communities. Both ways are differentiable."""

from functools import reduce
from typing import NamedTuple

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import buffered, row_products
from torch_anomedge.operators.incidence import Incidence

#: How much a message counts beside a node's own features.
DAMPING = 0.3
# A sum shorter than this share of the longest row of x has no real direction, and is not stretched further.
_SHORTEST = 0.05


def diffuse(edges: Incidence, x: Tensor, hops: int, weight: Tensor | None = None) -> Tensor:
    """(N, F) `x` after `hops` rounds in which each row adds its neighbours' rows.

    After each round, rows are brought to the length of the longest row of `x`.

    Args:
        edges: One graph.
        x: (N, F) dense features.
        hops: The number of rounds.
        weight: (E,) how much each edge carries; 1 by default.
    """
    if not hops or not x.shape[1]:
        return x
    scale = _longest(x)
    neighbours = edges.adjacency(x.new_ones(edges.edges.shape[-1]) if weight is None else weight)
    x = buffered(x).div_(scale)
    for _ in range(hops):
        x = _unit_rows(neighbours(x).add_(x))
    return x * scale


def pass_messages(
    edges: Incidence, x: Tensor, hops: int, weight: Tensor | None = None, damping: float = DAMPING
) -> tuple[Tensor, Tensor]:
    """Diffuse `x` by non-backtracking messages, which leave each edge out of its own evidence.

    The message from i to j starts as xᵢ. In each round it becomes xᵢ plus `damping` times the messages into i
    from all but j, at the length of the longest row of `x`. A message is held as a few coefficients of node
    vectors, so memory is O(hops · (NF + E)), not O(EF).

    Args:
        edges, x, hops, weight: As for `diffuse`.
        damping: How much a message counts beside xᵢ.

    Returns:
        (N, F) what each node would send to a new neighbour, and (E,) the squared distance between the two
        messages of each edge. With no hops, they are `x` and ‖xᵢ − xⱼ‖².
    """
    if not x.shape[1]:
        return x, x.new_zeros(edges.edges.shape[-1])
    if not hops:
        return x, edges.distances(x)
    scale = _longest(x)
    x = buffered(x).div_(scale)
    ones = x.new_ones(edges.edges.shape[-1])
    gain = damping * (ones if weight is None else weight)
    # Each pair holds what the low ends send, and what the high ends send.
    messages = [[_Term(ones, x, end)] for end in (0, 1)]
    squares = [edges.at(end, row_products(x, x)) for end in (0, 1)]
    for _ in range(hops):
        heard = [_scaled(messages[1 - end], gain) for end in (0, 1)]
        total = buffered(x).add_(_delivered(edges, heard[0], 0)).add_(_delivered(edges, heard[1], 1))
        power, echoes = row_products(total, total), [gain.square() * square for square in reversed(squares)]
        for end in (0, 1):
            whole = [_Term(ones, total, end)]
            square = edges.at(end, power) - 2 * _inner(edges, whole, heard[end]) + echoes[end]
            shrink = square.clamp(min=_SHORTEST**2).rsqrt()
            messages[end] = [_Term(shrink, total, end), *_scaled(heard[end], -shrink)]
            squares[end] = square * shrink.square()
    distance = (squares[0] + squares[1] - 2 * _inner(edges, *messages)).clamp(min=0)
    return _unit_rows(total) * scale, distance * scale.square()


class _Term(NamedTuple):
    """A part of one message on each edge: its `coefficient`, times the row of `vectors` at one `end`."""

    coefficient: Tensor
    vectors: Tensor
    end: int


def _scaled(message: list[_Term], factor: Tensor) -> list[_Term]:
    return [term._replace(coefficient=buffered(term.coefficient).mul_(factor)) for term in message]


def _delivered(edges: Incidence, message: list[_Term], end: int) -> Tensor:
    """(N, F) the sum at each node of the messages on the edges of which it is that end."""
    first, *others = (
        buffered(vectors).mul_(edges.onto(end, coefficient)[:, None])
        if source == end
        else edges.towards(end, coefficient)(vectors)
        for coefficient, vectors, source in message
    )
    return reduce(Tensor.add_, others, first)


def _inner(edges: Incidence, left: list[_Term], right: list[_Term]) -> Tensor:
    """(E,) the inner products of two messages on each edge."""
    total = torch.zeros_like(left[0].coefficient)
    for a in left:
        for b in right:
            if a.end == b.end:
                products = edges.at(a.end, row_products(a.vectors, b.vectors))
            else:
                products = edges.products(*((b.vectors, a.vectors) if a.end else (a.vectors, b.vectors)))
            total.addcmul_(a.coefficient, buffered(products).mul_(b.coefficient))
    return total


def _longest(x: Tensor) -> Tensor:
    longest = torch.linalg.vector_norm(x, dim=1).max()
    return torch.where(longest > 0, longest, 1)


def _unit_rows(x: Tensor) -> Tensor:
    return buffered(x).mul_(row_products(x, x)[:, None].clamp(min=_SHORTEST**2).rsqrt())
