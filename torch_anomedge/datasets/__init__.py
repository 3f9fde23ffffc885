"""Graphs to try the solvers on. Each function returns a PyG `Data`.

Where the truth is known, `data.edge_anomalous` holds it, with a value for each column of `edge_index`.
Published files are looked for in the folder that `ANOMEDGE_DATA` names, and then downloaded.
"""

from torch_anomedge.datasets.block_model import sbm
from torch_anomedge.datasets.citations import citation, metattack, nettack
from torch_anomedge.datasets.gaussian import gaussian_sbm
from torch_anomedge.datasets.geometric import pyg
from torch_anomedge.datasets.labelled import bitcoin_otc, codex_s, darpa
from torch_anomedge.datasets.planting import plant_anomalies
from torch_anomedge.datasets.roads import traffic
from torch_anomedge.datasets.social import aarhus, blogcatalog, voters

__all__ = [
    "aarhus",
    "bitcoin_otc",
    "blogcatalog",
    "citation",
    "codex_s",
    "darpa",
    "gaussian_sbm",
    "metattack",
    "nettack",
    "plant_anomalies",
    "pyg",
    "sbm",
    "traffic",
    "voters",
]
