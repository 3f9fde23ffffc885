"""How much the readers accept. Each limit is far above real use, and is checked before the work it bounds."""

import psutil
import torch

from torch_anomedge.errors import TooLargeError
from torch_anomedge.runtime.devices import free_memory

#: Of a table or matrix file, after decompression.
MAX_BYTES = 16 * 2**30
#: Of GraphML, GEXF and GML, which become Python objects many times their size.
MAX_MARKUP_BYTES = 2**30
#: Compressed input may grow this many times over, or to `FREE_BYTES` if that is more.
MAX_EXPANSION = 500
FREE_BYTES = 256 * 2**20
MAX_LINE_BYTES = 16 * 2**20
MAX_COLUMNS = 100_000
#: Rows times columns of a table or a dense matrix.
MAX_CELLS = 2_000_000_000
MAX_SHEET_CELLS = 200_000_000
MAX_NESTING = 100
#: Of a matrix, whose header may promise any number. Past `FREE_NODES`, nodes that tell nothing are skipped.
MAX_NODES = 200_000_000
FREE_NODES = 1_000_000
# The addresses that Polars's threads reserve as they start, without using them.
_THREADS_RESERVE = 2**30


def check(origin: str, what: str, found: int, limit: int, remedy: str) -> None:
    if found > limit:
        raise TooLargeError(f"{origin} is past the limit of {limit:,} {what}. {remedy}")


def check_shape(origin: str, rows: int, columns: int) -> None:
    check(origin, "columns", columns, MAX_COLUMNS, "Keep fewer, or save the features as a sparse .npz.")
    check(origin, "cells", rows * columns, MAX_CELLS, "Keep fewer columns, or use a sparse .npz.")


def check_unpacked(origin: str, unpacked: int, packed: int) -> None:
    limit = min(MAX_BYTES, max(FREE_BYTES, MAX_EXPANSION * packed))
    check(origin, "bytes once unpacked", unpacked, limit, "If it is sound, save it without compression.")


def check_table(origin: str, text: int, cells: int) -> None:
    """`text` and `cells` are in bytes. The cells are held twice: as read, and in the order of the output."""
    check_memory(origin, text + 2 * cells, "Keep only the columns that matter, or use a larger machine.")


def check_memory(origin: str, needed: int, remedy: str) -> None:
    """Polars ends the process when it runs out of memory, so the need is estimated beforehand."""
    if needed > FREE_BYTES and needed > (free := max(0, _free_memory())):
        raise TooLargeError(
            f"{origin} needs about {needed / 2**30:.1f} GiB of memory, and {free / 2**30:.1f} GiB are free. "
            f"{remedy}"
        )


def _free_memory() -> int:
    """Within any limit that `ulimit` or a cluster's scheduler has set."""
    process, free = psutil.Process(), free_memory(torch.device("cpu"))
    for name, used, reserve in (("RLIMIT_AS", "vms", _THREADS_RESERVE), ("RLIMIT_DATA", "data", 0)):
        if hasattr(psutil, name) and (cap := process.rlimit(getattr(psutil, name))[0]) >= 0:
            free = min(free, cap - getattr(process.memory_info(), used) - reserve)
    return free


def check_markup(origin: str, size: int) -> None:
    check(origin, "bytes of markup", size, MAX_MARKUP_BYTES, "Export it as CSV or Parquet.")
