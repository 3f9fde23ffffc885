"""Write a run's files, and open a saved result again."""

from torch_anomedge.explanations.findings import findings_of
from torch_anomedge.storage.archive import FORMAT_VERSION, load_result
from torch_anomedge.storage.models import load_model, save_model
from torch_anomedge.storage.outputs import check_out, write_outputs
from torch_anomedge.storage.verdicts import VerdictFile, append_verdict, read_verdicts

__all__ = [
    "FORMAT_VERSION",
    "VerdictFile",
    "append_verdict",
    "check_out",
    "findings_of",
    "load_model",
    "load_result",
    "read_verdicts",
    "save_model",
    "write_outputs",
]
