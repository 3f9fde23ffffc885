import pytest
import torch
from support.device_probes import host_waits, pretend_cuda

from torch_anomedge.operators import sparse
from torch_anomedge.operators.sparse import Pattern, pair_products, symmetric_products


def draw(*shape, seed=0):
    return torch.randn(shape, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)


@pytest.fixture
def matrix():
    """Not square, and with its first and last rows empty."""
    dense = draw(7, 5).relu()
    dense[[0, -1]] = 0
    rows, columns = dense.nonzero().T
    return dense, Pattern.from_sorted(rows, columns, (7, 5)), dense[rows, columns]


def test_multiply_and_sample_equal_the_dense_products(matrix):
    dense, pattern, values = matrix
    left, right = draw(7, 3, seed=1), draw(5, 3, seed=2)
    torch.testing.assert_close(pattern.multiply(values, right), dense @ right)
    torch.testing.assert_close(pattern.sample(left, right), (left @ right.T)[dense != 0])


@pytest.mark.parametrize("longest", [1, 2, 3, 5])
def test_cutting_long_rows_changes_no_product_or_gradient(matrix, monkeypatch, longest):
    dense, pattern, values = matrix
    monkeypatch.setitem(sparse._LONGEST_BAG, "cpu", longest)
    monkeypatch.setattr(sparse, "_UNCUT_BAGS", 1)
    right = draw(5, 3, seed=2)
    assert pattern.dense(values).equal(dense)
    torch.testing.assert_close(pattern.multiply(values, right), dense @ right)
    assert torch.autograd.gradcheck(pattern.multiply, (values.requires_grad_(), right.requires_grad_()))


def test_on_cuda_no_thread_walks_a_whole_hub_and_none_waits(monkeypatch):
    leaves, bag, longest = torch.arange(50_000), sparse.embedding_bag, []
    star = Pattern.from_sorted(0 * leaves, leaves, (2, 50_000))
    with pretend_cuda() as move:
        star, ones = Pattern(*move((star.offsets, star.columns)), star.width), move(torch.ones(50_000))
        with host_waits() as waits:
            star.multiply(ones, ones[:, None])
        monkeypatch.setattr(
            sparse,
            "embedding_bag",
            lambda *given, **named: longest.append(given[2].diff().max()) or bag(*given, **named),
        )
        assert star.multiply(ones, ones[:, None]).flatten().tolist() == [50_000, 0]
        assert max(longest) == 1024
    assert waits == []


def test_strided_columns_become_contiguous():
    entries = torch.tensor([[0, 1], [0, 2], [1, 0]], dtype=torch.int32)
    assert Pattern.from_sorted(*entries.T, (2, 3)).columns.is_contiguous()


def test_multiply_and_sample_have_right_gradients(matrix):
    _, pattern, values = matrix
    left, right = draw(7, 2, seed=1).requires_grad_(), draw(5, 2, seed=2).requires_grad_()
    assert torch.autograd.gradcheck(pattern.multiply, (values.requires_grad_(), right))
    assert torch.autograd.gradcheck(pattern.sample, (left, right))


def test_pair_products_in_chunks_and_batches(monkeypatch):
    monkeypatch.setitem(sparse._GATHERED_ELEMENTS, "cpu", 13)
    left, right = draw(2, 6, 3), draw(2, 6, 3, seed=1)
    i, j = pairs = torch.tensor([[5, 0, 2, 2, 1], [0, 0, 4, 4, 3]])
    full = left @ right.mT
    torch.testing.assert_close(pair_products(left, right, pairs), full[:, i, j])
    assert pair_products(left[0], right[0], pairs[:, :0]).shape == (0,)


@pytest.mark.parametrize("batch", [(), (1,), (2,)])
def test_symmetric_products_alone_and_in_batches(batch):
    left, right = draw(*batch, 6, 3), draw(*batch, 6, 3, seed=1)
    i, j = edges = torch.tensor([[0, 0, 2, 4], [1, 5, 3, 5]])
    full = left @ right.mT
    torch.testing.assert_close(symmetric_products(left, right, edges), (full + full.mT)[..., i, j] / 2)
