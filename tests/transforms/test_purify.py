import runpy
import warnings
from pathlib import Path

import pytest
import torch
from support.graph_makers import noisy_blocks, pair_set
from torch_geometric.data import Batch, InMemoryDataset
from torch_geometric.loader import DataLoader
from torch_geometric.transforms import AddSelfLoops, Compose, NormalizeFeatures

from benchmarks.peak_memory import peak_bytes
from torch_anomedge import detect, recover
from torch_anomedge.datasets import citation, plant_anomalies, pyg
from torch_anomedge.errors import ReliabilityWarning
from torch_anomedge.operators import buffers
from torch_anomedge.solvers import Auto
from torch_anomedge.transforms import Purify
from torch_anomedge.transforms.likeness import neighbour_likeness

QUICK = Auto(folds=3, rounds=2)


def graphs():
    return [noisy_blocks(seed, nodes=40 + 8 * seed) for seed in range(2)]


class Blocks(InMemoryDataset):
    processed_file_names = ("blocks.pt",)

    def __init__(self, root, **transforms):
        super().__init__(root, log=False, **transforms)
        self.load(self.processed_paths[0])

    def process(self):
        self.save(
            [(self.pre_transform or (lambda g: g))(graph) for graph in graphs()], self.processed_paths[0]
        )


def test_planted_edges_go_and_neighbours_come():
    data = noisy_blocks()
    pure = Purify()(data)
    assert pure.edge_anomalous.sum() <= 0.1 * data.edge_anomalous.sum()
    assert (~pure.edge_added).sum() > 0.8 * data.num_edges
    assert (data.y[pure.edge_index[0]] == data.y[pure.edge_index[1]]).float().mean() > 0.99
    assert pure.edge_added.any()
    assert "edge_added" not in data


def test_pruning_holds_little_beside_its_output_and_blocks_change_nothing(monkeypatch):
    data = noisy_blocks(nodes=1000, degree=40)
    data.edge_index = data.edge_index[:, 50:]
    result = detect(data, "cosine")

    def prune():
        return recover(data, result=result, threshold="auto", add_edges=False)

    whole = prune()
    monkeypatch.setitem(buffers._BLOCK_ELEMENTS, "cpu", 8000)
    assert prune().edge_index.equal(whole.edge_index)
    assert peak_bytes(prune, "cpu") < 2.2 * data.edge_index.nbytes


def test_labels_change_nothing():
    data = graphs()[0]
    bare = data.clone()
    del bare.y, bare.edge_anomalous
    assert torch.equal(Purify(QUICK)(bare).edge_index, Purify(QUICK)(data).edge_index)


def test_as_transform_and_as_pre_transform(tmp_path):
    lazy = Blocks(str(tmp_path / "lazy"), transform=Purify(QUICK))
    stored = Blocks(str(tmp_path / "stored"), pre_transform=Purify(QUICK))
    for one, other in zip(lazy, stored, strict=True):
        assert torch.equal(one.edge_index, other.edge_index)
        assert torch.equal(one.edge_weight, other.edge_weight)
    with pytest.warns(UserWarning, match="pre_transform"):
        Blocks(str(tmp_path / "stored"), pre_transform=Purify(QUICK, add_edges=False))


def test_in_compose():
    pure = Compose([NormalizeFeatures(), Purify(QUICK), AddSelfLoops()])(graphs()[0])
    assert pure.has_self_loops()
    assert pure.edge_weight.shape == (pure.num_edges,)


def test_a_batch_is_purified_graph_by_graph():
    batch = next(iter(DataLoader(graphs(), batch_size=2)))
    batch.edge_code = batch.edge_index[0] + 1
    batch.target = torch.tensor([5.0, 6.0])
    pure = Purify(QUICK)(batch)
    assert isinstance(pure, Batch)
    assert torch.equal(pure.batch[pure.edge_index[0]], pure.batch[pure.edge_index[1]])
    assert torch.equal(pure.edge_code, (pure.edge_index[0] + 1) * ~pure.edge_added)
    assert torch.equal(pure.target, batch.target)
    for part, graph in zip(pure.to_data_list(), graphs(), strict=True):
        assert pair_set(part.edge_index) == pair_set(Purify(QUICK)(graph).edge_index)


def test_values_set_on_a_batch_after_collation_are_the_ones_used():
    batch = Batch.from_data_list(graphs())
    batch.x = batch.x[:, :3] * 2
    assert torch.equal(Purify(QUICK)(batch).x, batch.x)


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
def test_the_example_trains_a_better_gcn():
    with torch.random.fork_rng():
        before, after = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "purify_gcn.py"))[
            "main"
        ]()
    assert after > before + 0.03


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
def test_a_graph_whose_edges_all_look_doubtful_keeps_most_of_them():
    data = noisy_blocks(nodes=400, q=0.1, noise=3.0, anomalies=0)
    assert Purify(QUICK, add_edges=False)(data).num_edges > 0.5 * data.num_edges


@pytest.mark.parametrize("form", [torch.clone, torch.Tensor.to_sparse, torch.Tensor.numpy])
def test_it_warns_where_linked_nodes_are_unlike(form):
    data = noisy_blocks(nodes=200)
    x, purify = data.x, Purify("cosine")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Linked nodes")
        data.x = form(x)
        purify(data)
        data.x = form(torch.eye(200))
        purify(data)
    data.x = form(x[torch.randperm(200, generator=torch.Generator().manual_seed(0))])
    with pytest.warns(ReliabilityWarning) as caught:
        purify(data)
    assert "Compare with an MLP" in str(caught[-1].message)
    assert caught[-1].filename == __file__


def test_an_attacked_citation_graph_is_alike_and_web_pages_are_not(public_data):
    noisy, pages = plant_anomalies(citation("cora"), share=1.0), pyg("Wisconsin")
    assert neighbour_likeness(pages.edge_index, pages.x) < 0.7 < neighbour_likeness(noisy.edge_index, noisy.x)
