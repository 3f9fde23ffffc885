"""Write a run's files, and open a saved result again."""

from torch_anomedge.storage.archive import FORMAT_VERSION, load_result
from torch_anomedge.storage.outputs import check_out, write_outputs
from torch_anomedge.storage.verdicts import append_verdict

__all__ = ["FORMAT_VERSION", "append_verdict", "check_out", "load_result", "write_outputs"]
