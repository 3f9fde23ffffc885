"""Files of `torch.save`, which are read without `torch.load`, against the tensors that were saved."""

import zipfile

import pytest
import torch
from torch_geometric import EdgeIndex
from torch_geometric.data import Data

from torch_anomedge import read_graph
from torch_anomedge.errors import InputError

INDEX = torch.tensor([[0, 1, 2, 3], [1, 2, 3, 0]])
X = torch.arange(12.0).reshape(4, 3)
FEATURES = {
    "double": X.double(),
    "half": X.half(),
    "bfloat": X.bfloat16(),
    "transposed": X.T.contiguous().T,
    "a slice": torch.cat([X + 1, X], dim=1)[:, 3:],
    "parameter": torch.nn.Parameter(X),
    "sparse": X.to_sparse(),
}


@pytest.mark.parametrize("zipped", [True, False])
@pytest.mark.parametrize("name", FEATURES)
def test_tensors_come_back_as_they_were_saved(tmp_path, monkeypatch, name, zipped):
    data = Data(x=FEATURES[name], edge_index=EdgeIndex(INDEX) if name == "double" else INDEX)
    torch.save(data, tmp_path / "g.pt", _use_new_zipfile_serialization=zipped)
    monkeypatch.delattr(torch, "load")
    found = read_graph(tmp_path / "g.pt")
    assert (found.edge_index.tolist(), found.x.to_dense().tolist()) == (INDEX.tolist(), X.tolist())


def test_a_tensor_with_too_little_data_is_refused(tmp_path):
    torch.save({"edge_index": INDEX}, tmp_path / "g.pt")
    with zipfile.ZipFile(tmp_path / "g.pt") as whole, zipfile.ZipFile(tmp_path / "cut.pt", "w") as cut:
        for name in whole.namelist():
            cut.writestr(name, whole.read(name)[: 16 if name.endswith("data/0") else None])
    with pytest.raises(InputError, match="a tensor reaches past its data"):
        read_graph(tmp_path / "cut.pt")
