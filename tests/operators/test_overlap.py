import pytest
import torch
from support.graph_makers import generator

from torch_anomedge.operators import overlap
from torch_anomedge.operators.sparse import Pattern


def sparse_rows(density):
    dense = torch.rand(40, 300, generator=generator(), dtype=torch.float64)
    dense = dense * (torch.rand(40, 300, generator=generator(1)) < density)
    dense[5] = 0
    row, column = dense.nonzero().T
    return dense, Pattern.from_sorted(row, column, (40, 300)), dense[row, column]


@pytest.mark.parametrize("lookups", [7, 1 << 19])
def test_overlap_equals_the_dense_product(monkeypatch, lookups):
    monkeypatch.setitem(overlap._LOOKUPS, "cpu", lookups)
    dense, pattern, values = sparse_rows(0.1)
    pairs = torch.randint(40, (2, 200), generator=generator(2))
    for form in (overlap.row_overlap, overlap.row_overlap_reference):
        torch.testing.assert_close(form(pattern, values, pairs), (dense @ dense.T)[tuple(pairs)])


def test_a_limit_keeps_the_mean():
    dense, pattern, values = sparse_rows(0.5)
    pairs = torch.combinations(torch.arange(40)).T
    estimate = overlap.row_overlap(pattern, values, pairs, limit=30)
    assert float(estimate.mean()) == pytest.approx(float((dense @ dense.T)[tuple(pairs)].mean()), rel=0.1)
