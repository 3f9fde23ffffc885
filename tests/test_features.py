import numpy as np
import pytest
import torch
from sklearn.decomposition import PCA
from sklearn.preprocessing import normalize
from support.graph_makers import generator

from torch_anomedge.errors import InputError
from torch_anomedge.features import fit_scaling, scale_features


def test_counts_become_the_principal_components_of_their_tf_idf():
    topics = torch.rand(300, 8, generator=generator()) ** 8 @ torch.rand(8, 140, generator=generator(1)) ** 8
    x = (topics > 0.15).double() + torch.eye(300, 140, dtype=torch.float64)
    x = x.clamp(max=1)
    x = x[x.any(1)][:, x.any(0)]
    assert x.shape[1] > 128
    weighted = normalize(x.numpy() * (np.log((len(x) + 1) / x.sum(0).numpy()) + 1))
    oracle = normalize(PCA(128).fit_transform(weighted))
    scaled = scale_features(x)
    assert scaled.shape[1] == 128
    np.testing.assert_allclose(scaled @ scaled.T, oracle @ oracle.T, atol=1e-6)


def test_a_column_in_large_units_does_not_drown_the_others():
    x = torch.randn(200, 6, generator=generator())
    x[:, 0] *= 1e6
    assert (scale_features(x).square().mean(0)[1:] > 0.01).all()


def test_constant_columns_say_nothing():
    x = torch.randn(30, 3, generator=generator())
    assert torch.equal(scale_features(torch.cat([x, torch.full((30, 2), 7.0)], 1)), scale_features(x))
    assert scale_features(torch.ones(30, 2)) is None


def test_an_empty_row_of_counts_is_like_no_other_row():
    x = torch.eye(12)
    x[3] = 0
    assert scale_features(x).norm(dim=1).tolist() == pytest.approx([1] * 3 + [0] + [1] * 8)


def test_one_column_keeps_its_order():
    scaled = scale_features(torch.tensor([[1.0], [2], [4], [8], [16]]))
    assert ((scaled @ scaled[0]).diff() < 0).all()


@pytest.mark.parametrize(("width", "counts"), [(1, False), (6, False), (150, False), (20, True), (200, True)])
def test_the_fitted_scaling_gives_any_rows_what_they_got_in_the_fit(width, counts):
    x = torch.rand(300, width + 1, generator=generator(), dtype=torch.float64)
    x = (x > 0.9) * x if counts else x
    x[:, 0] = 0
    scaled, scaling = fit_scaling(x)
    new = x[5:9].clone()
    new[:, 0] = 1
    for given in (new, new.to_sparse()):
        torch.testing.assert_close(scaling(given), scaled[5:9])
    assert scaling(x[:0]).shape == (0, scaled.shape[1])
    with pytest.raises(InputError, match="same columns"):
        scaling(x[:, 1:])
