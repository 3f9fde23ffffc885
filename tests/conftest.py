import gc
import os
import signal
from pathlib import Path

import pytest
import torch

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def public_data():
    """The folder of public graphs, also named in ANOMEDGE_DATA for the tests that ask for it."""
    folder = Path(os.environ.get("ANOMEDGE_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "citation").is_dir():
        pytest.skip("the public graphs are absent: set ANOMEDGE_DATA to a folder that holds them")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ANOMEDGE_DATA", str(folder))
        yield folder


def pytest_configure():
    # A shell starts a background job with Ctrl-C ignored, and the tests that send one would wait for ever.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    # Otherwise the collector walks all that torch and PyG have loaded, again and again.
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_runtest_setup(item):
    if item.get_closest_marker("cuda") and not torch.cuda.is_available():
        pytest.skip("needs a GPU")


def pytest_make_parametrize_id(val, argname):
    # Every worker must give a test the same name, and compressed bytes hold the time.
    return argname if isinstance(val, bytes) else None
