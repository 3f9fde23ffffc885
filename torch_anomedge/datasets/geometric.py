"""PyG's own data sets, by name."""

import inspect
import io
import pickle
import random
import shutil
import tempfile
import urllib.request
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import torch
import torch_geometric.datasets
from filelock import FileLock
from torch_geometric.data import Data, Dataset

from torch_anomedge.datasets.downloads import (
    CHECKSUMS,
    cache_folder,
    data_folder,
    fetch,
    is_intact,
    make_writable,
    placement,
)
from torch_anomedge.errors import InputError
from torch_anomedge.runtime.phrases import counted, unknown_name

# The well-known graphs that are one of several in a class.
_FAMILIES = {
    "Planetoid": ("Cora", "CiteSeer", "PubMed"),
    "WebKB": ("Cornell", "Texas", "Wisconsin"),
    "WikipediaNetwork": ("Chameleon", "Squirrel"),
    "Amazon": ("Computers", "Photo"),
    "Coauthor": ("CS", "Physics"),
    "HeterophilousGraphDataset": ("Roman-empire", "Amazon-ratings", "Minesweeper", "Tolokers", "Questions"),
}


def pyg(name: str = "KarateClub", *, index: int = 0, seed: int = 0, **arguments: Any) -> Data:
    """A graph from one of PyG's data sets.

    Raw files are copied from `ANOMEDGE_DATA/pyg`, which is never written to, or else downloaded: from
    pinned addresses for Cora, Wisconsin and Actor, and by PyG for the rest.

    Args:
        name: A well-known graph ("Cora", "Wisconsin"), a class of `torch_geometric.datasets`
            ("KarateClub", "Actor"), or a class and the name that it takes ("Twitch/EN").
        index: Which graph, of a data set that has several.
        seed: Fixes what the class draws at random.
        arguments: Passed on to the class.

    >>> pyg("KarateClub").num_nodes
    34
    """
    family, _, member = _full_name(str(name)).partition("/")
    source = getattr(torch_geometric.datasets, family)
    takes = inspect.signature(source).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in takes.values()):
        for key in arguments.keys() - takes.keys():
            raise unknown_name("argument", key, {*takes, "name", "index", "seed"})
    arguments = {"name": member, **arguments} if member else arguments
    return graph_of(load_class(source, arguments, seed), index)


def load_class(source: type[Dataset], arguments: dict[str, Any], seed: int) -> Dataset:
    """`source(**arguments)`, from local files where there are any. Its `root` defaults to the cache."""
    signature = inspect.signature(source)
    # A class that takes a name makes a folder of its own for it.
    place = Path("pyg", "" if "name" in signature.parameters else source.__name__)
    if "root" in signature.parameters and arguments.get("root") is None:
        make_writable(cache_folder() / place)
        arguments = {**arguments, "root": str(cache_folder() / place)}
    try:
        signature.bind(**arguments)
    except TypeError as error:
        takes = ", ".join(signature.parameters)
        raise InputError(f"Cannot make {source.__name__}: {error}. It takes: {takes}.") from None

    # PyG prints as it works.
    with _seeded(seed), redirect_stderr(io.StringIO()):
        try:
            if "root" not in arguments:
                return source(**arguments)
            # PyG writes its files in place, and the processes of one job all arrive here together.
            with FileLock(Path(arguments["root"]).expanduser() / ".lock"):
                return _preferring_copies(source, place)(**arguments)
        except InputError:
            raise
        except (EOFError, pickle.UnpicklingError, zipfile.BadZipFile, RuntimeError, OSError) as error:
            # A file that is cut short fails in one of these ways, by where the cut falls.
            if "root" not in arguments or not any(Path(arguments["root"]).glob("**/processed/*.pt")):
                raise
            raise InputError(
                f"Could not load {source.__name__} from {arguments['root']} ({error}). If a file there is "
                "cut short, delete the data set's folder, and it is made again."
            ) from error
        except (AssertionError, ValueError, ImportError) as error:  # This is how PyG refuses an argument.
            given = ", ".join(f"{key}={value!r}" for key, value in arguments.items() if key != "root")
            cause = str(error).rstrip(".") or "it refuses these arguments"
            raise InputError(f"Cannot make {source.__name__}({given}): {cause}. See its docs.") from error


def graph_of(dataset: Dataset, index: int = 0) -> Data:
    """One graph of `dataset`."""
    if not isinstance(index, Integral) or index not in range(len(dataset)):
        raise InputError(f"index is {index!r}, but the data set's graphs run from 0 to {len(dataset) - 1}.")
    return dataset[index]


def _full_name(name: str) -> str:
    """`name` as "Class" or "Class/member", whatever its case."""
    classes = {key: key for key, value in vars(torch_geometric.datasets).items() if inspect.isclass(value)}
    graphs = {member: f"{family}/{member}" for family, members in _FAMILIES.items() for member in members}
    first, slash, rest = name.partition("/")
    for key, full in (classes if slash else classes | graphs).items():
        if key.lower() == first.lower():
            return full + slash + rest
    hint = str(unknown_name("PyG data set", first, classes | graphs)).partition(" Choose from")[0]
    raise InputError(f"{hint} Name a class of torch_geometric.datasets, or one of: {', '.join(graphs)}.")


def _preferring_copies(source: type[Dataset], place: Path) -> type[Dataset]:
    """The class `source`, made to look under `place` in a data folder before it downloads."""
    if source.download is Dataset.download:
        return source

    def located(dataset: Dataset) -> tuple[Path, str, list[str]]:
        raw = Path(dataset.raw_dir)
        folder = (place / raw.relative_to(dataset.root)).as_posix()
        return raw, folder, [name for name in CHECKSUMS if name.lower().startswith(f"{folder}/".lower())]

    def checked_download(dataset: Dataset) -> None:
        """PyG takes any raw file that exists for a whole one."""
        raw, _, pinned = located(dataset)
        for name in pinned:
            if (copy := raw / Path(name).name).is_file() and not is_intact(copy, name):
                raise InputError(
                    f"{copy} is cut short or changed: its checksum differs. Delete {raw.parent}, and it is "
                    "fetched again."
                )
        source._download(dataset)

    def download(dataset: Dataset) -> None:
        raw, folder, pinned = located(dataset)
        if pinned:
            for name in pinned:
                _copy(fetch(name), raw / Path(name).name)
        elif (given := data_folder()) and (given / folder).is_dir():
            for file in filter(Path.is_file, (given / folder).rglob("*")):
                _copy(file, raw / file.relative_to(given / folder))
        else:
            try:
                _download_whole(source, dataset)
            except Exception as error:  # PyG lets through whatever fsspec, aiohttp or urllib raise.
                files = ", ".join(Path(path).name for path in dataset.raw_paths)
                raise InputError(
                    f"PyG could not download {source.__name__} ({type(error).__name__}: {error}). "
                    f"Make a folder with its raw files ({files}), and {placement(folder)}."
                ) from None

    return type(source.__name__, (source,), {"download": download, "_download": checked_download})


def _download_whole(source: type[Dataset], dataset: Dataset) -> None:
    """PyG takes any file that exists for a whole one, so it works in a folder that outlives no failure."""
    root, raw = Path(dataset.root), Path(dataset.raw_dir)
    with tempfile.TemporaryDirectory(dir=root, prefix=".download-") as folder:
        staged = Path(folder) / raw.relative_to(root)
        # The user may have put an archive there by hand.
        shutil.copytree(raw, staged)
        given, dataset.root = dataset.root, folder
        try:
            with _whole_responses():
                source.download(dataset)
        finally:
            dataset.root = given
        for file in sorted(filter(Path.is_file, Path(folder).rglob("*"))):
            target = root / file.relative_to(folder)
            target.parent.mkdir(parents=True, exist_ok=True)
            file.replace(target)


@contextmanager
def _whole_responses() -> Iterator[None]:
    """PyG reads a response in pieces, and urllib then takes a broken connection for the end of the file."""
    urlopen, responses = urllib.request.urlopen, []

    def recording(*arguments: Any, **options: Any) -> Any:
        responses.append(urlopen(*arguments, **options))
        return responses[-1]

    urllib.request.urlopen = recording
    try:
        yield
    finally:
        urllib.request.urlopen = urlopen
    if missing := sum(getattr(response, "length", None) or 0 for response in responses):
        raise ConnectionError(f"the download broke off {counted(missing, 'byte')} before its end")


def _copy(file: Path, target: Path) -> None:
    """Copy the contents alone, so that a read-only original leaves a copy that can be replaced."""
    if file != target:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            Path(shutil.copyfile(file, Path(folder) / target.name)).replace(target)


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global generators that PyG's classes draw from, and put them back afterwards."""
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]):
            random.seed(seed)
            np.random.seed(seed % 2**32)  # noqa: NPY002
            torch.default_generator.manual_seed(seed)
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
