"""Huge pages for large tensors: with ordinary ones, a run on millions of edges waits long on the kernel."""

import os
import sys
from contextlib import suppress
from pathlib import Path

_POLICY = Path("/sys/kernel/mm/transparent_hugepage/enabled")


def ask_for_huge_pages() -> None:
    """Turn on torch's own switch, if Linux gives huge pages on request and the user has not set it.

    Torch warns where the kernel has none. It reads the switch only once, so this must come before its import.
    """
    with suppress(OSError):
        if "torch" not in sys.modules and "[madvise]" in _POLICY.read_text(encoding="ascii"):
            os.environ.setdefault("THP_MEM_ALLOC_ENABLE", "1")
