"""The tuned numbering of ids, against plain Python."""

import numpy as np
import polars as pl
import pytest
from support.read_graphs import summary

from torch_anomedge import read_graph
from torch_anomedge.readers.columns.factorization import factorize


@pytest.mark.parametrize("distinct", [1, 300, 50_000, 10**9])
@pytest.mark.parametrize("dtype", [pl.Int64, pl.String])
def test_equal_cells_and_no_others_share_a_code(distinct, dtype):
    values = np.random.default_rng(0).integers(distinct, size=150_000) << 20
    cells = pl.Series(values).cast(dtype)
    rows, codes = factorize(cells)
    assert len(rows) == len(set(values.tolist()))
    assert (values[rows][codes] == values).all()


def test_a_table_of_many_blocks_is_numbered_and_counted_as_a_loop_would():
    source, target = (
        list(map("n{}".format, e)) for e in np.random.default_rng(0).integers(700, size=(2, 140_000))
    )
    data = read_graph({"source": source, "target": target})
    assert data.node_names == sorted({*source, *target})
    assert np.array(data.node_names)[data.edge_index.numpy()].tolist() == [source, target]
    arcs = [(s, t) for s, t in zip(source, target, strict=True) if s != t]
    edges = len({frozenset(arc) for arc in arcs})
    assert f"700 nodes and {edges:,} edges" in summary(data)
    assert (
        f"{len(arcs) - len(set(arcs)):,} rows with the ends of an earlier one, "
        f"{len(set(arcs)) - edges:,} edges listed both ways, "
        f"{len(source) - len(arcs):,} self-loops"
    ) in summary(data)


def test_numbered_nodes_keep_their_numbers():
    data = read_graph({"source": [str(i) for i in range(11, 0, -1)], "target": ["0"] * 11})
    assert data.edge_index[0].tolist() == list(range(11, 0, -1))
