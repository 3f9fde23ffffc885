"""Where a published file comes from: `ANOMEDGE_DATA`, the user's cache, or its pinned address."""

import hashlib
import json
import os
import shutil
import sys
import tempfile
import urllib.request
from contextlib import suppress
from fnmatch import fnmatch
from http.client import HTTPException
from pathlib import Path

from torch_anomedge.errors import InputError

#: The SHA-256 of each file, by its path in a data folder.
CHECKSUMS: dict[str, str] = json.loads(Path(__file__).with_name("checksums.json").read_bytes())

HOST = "https://raw.githubusercontent.com"
_PRO_GNN = "ChandlerBang/Pro-GNN/90e11956bf8145dc2ff441fc9923bc95b535f289"
_GEOM_GCN = "graphdml-uiuc-jlu/geom-gcn/f1fc0d14b3b019c562737240d06ec83b07d16a8f"
_TADDY = "yuetan031/TADDY_pytorch/dfe15ddbbc179ed0ca9a96482fe1696dfbcb5bcd/data/raw"
_CODEX = "tsafavi/codex/3132e426c2a6b643b70bad679905a3a6270be440/data"
_YEAST = "YSHebron/scl-bioinfo/f972e12ddb55024bffebe14b4b78fafa1c24eab5/data/Yeast"
_DREAM5 = "doaa-altarawy/PEAK/3c0e722b3549c2315b5b7ec32e7e01ce3ce4d9c0/netAnalysis/data/DREAM5"
_CROWD = "zhydhkcws/crowd_truth_infer/8d216471071f09b9e474ee19f8d692447f982f88/datasets"
# The first pattern that matches a file gives the folder that publishes it.
_ORIGINS = {
    "aarhus/*": "bayrameda/MaskLearning/520f088949d601c919c2d51b1ee2b7fec465e5a2/CS_AARHUS",
    "citation/*": "danielzuegner/gnn-meta-attack/982d900d05f19f0bd061b8d4988310bd7baa5f91/data",
    "attacked/*_meta_*": f"{_PRO_GNN}/meta",
    "attacked/*_nettack_*": f"{_PRO_GNN}/nettack",
    "splits/*": f"{_PRO_GNN}/splits",
    "social/*": f"{_PRO_GNN}/other_datasets",
    "pyg/Cora/*": "kimiyoung/planetoid/af6abf468a772cc055bec88c52e4d6f51b7c37e3/data",
    "pyg/*_split_*": f"{_GEOM_GCN}/splits",
    "pyg/wisconsin/*": f"{_GEOM_GCN}/new_data/wisconsin",
    "pyg/Actor/*": f"{_GEOM_GCN}/new_data/film",
    "real/bitcoin/*": _TADDY,
    "timed/*": _TADDY,
    "real/darpa/*": "Stream-AD/MIDAS/8193235187bfd44ff4188721d4be5a913b231edc/data/DARPA",
    "real/yelpchi/*": "safe-graph/UGFraud/b47ac521d6a0fcc1d8880619275c9d48ccfa2997/UGFraud/Yelp_Data/YelpChi",
    "real/codex_s/*.json": f"{_CODEX}/types",
    "real/codex_s/*": f"{_CODEX}/triples/codex-s",
    "real/krogan/Krogan*": f"{_YEAST}/KroganExt",
    "real/krogan/*": _YEAST,
    "real/cora_matches/*": "AI-team-UoA/pyJedAI/9ababa0f4c7af4808afe50b3823929856963c64a/data/der/cora",
    "real/abt_buy/*": "AI-team-UoA/pyJedAI/619b00eb18fd536ad51af8b6757d0a1c7955334b/data/ccer/D2",
    "real/dogs/*": f"{_CROWD}/s4_Dog%20data",
    "real/dream5/*.txt": f"{_DREAM5}/Network_predictions/Community%20integration",
    "real/dream5/*": f"{_DREAM5}/Network3/gold_standard",
    "real/amlsim/*": "IBM/AMLSim/7338a4bcb1af9bcfea2201ad7daccfe2a4d569ca/sample",
    "traffic/*": "lehaifeng/T-GCN/219a2346f5bf68d54d91a948e7a41a08f9edc46b/data",
    "relational/*": "TimDettmers/ConvE/f3c0eb286025410fa5b4c04696c918264163d0ca",
}
_TIMEOUT_SECONDS = 30


def data_folder() -> Path | None:
    """The folder that `ANOMEDGE_DATA` names. It is only ever read."""
    return Path(folder).expanduser() if (folder := os.environ.get("ANOMEDGE_DATA")) else None


def cache_folder() -> Path:
    """Where downloads are kept: `ANOMEDGE_CACHE`, or a folder in the user's cache."""
    if folder := os.environ.get("ANOMEDGE_CACHE"):
        return Path(folder).expanduser()
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(base or Path.home() / ".cache") / "torch_anomedge"


def address(name: str) -> str:
    """The pinned address of the file `name`."""
    origin = next(origin for pattern, origin in _ORIGINS.items() if fnmatch(name, pattern))
    return f"{HOST}/{origin}/{name.rpartition('/')[2]}"


def fetch(name: str) -> Path:
    """The path of the file `name`, with its checksum checked. It is downloaded only if no copy is at hand."""
    if (folder := data_folder()) and (given := folder / name).is_file():
        if not is_intact(given, name):
            raise InputError(
                f"{given} is not the published file: its checksum differs. Replace it with {address(name)}."
            )
        return given
    cached = cache_folder() / name
    if not (cached.is_file() and is_intact(cached, name)):
        make_writable(cached.parent)
        try:
            _download(name, cached)
        except (OSError, HTTPException) as error:
            raise InputError(
                f"Could not download {address(name)} ({getattr(error, 'reason', error)}). "
                f"Get that file some other way, and {placement(name)}."
            ) from None
    return cached


def placement(name: str) -> str:
    """Where a user is to put `name`, as the end of a sentence."""
    if folder := data_folder():
        return f"put it at {folder / name}"
    return f"put it at FOLDER/{name}, with ANOMEDGE_DATA=FOLDER in the environment"


def make_writable(folder: Path) -> None:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot keep downloads in {folder}. Set ANOMEDGE_CACHE to a folder of your own.")


def _download(name: str, target: Path) -> None:
    # The file takes its name only once it is whole, so a killed or concurrent run never reads half of it.
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".download-") as folder:
        partial = Path(folder) / target.name
        with (
            urllib.request.urlopen(address(name), timeout=_TIMEOUT_SECONDS) as response,
            partial.open("wb") as file,
        ):
            shutil.copyfileobj(response, file)
        if not is_intact(partial, name):
            raise OSError("what arrived has the wrong checksum")
        partial.replace(target)


def is_intact(path: Path, name: str) -> bool:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == CHECKSUMS[name]
