"""The command line: its flags and help, and which of its words are files and which are settings."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from typing import NoReturn

from torch_anomedge import __version__
from torch_anomedge.cli.catalogue import GROUPS, options
from torch_anomedge.errors import InputError

#: The keys that the files on a command line stand for, in order.
POSITIONAL = ("edges", "nodes", "target_nodes")
#: In place of a file's name, this stands for standard input.
STANDARD_INPUT = "-"
_SETTING = re.compile(r"([+~]*hydra/[\w/]+|[+~]*[^\W\d][\w.-]*)=|~[^\W\d][\w.]*$")
_SWITCHES = ("review", "report", "recover", "progress", "communities", "directed", "bipartite")
_HYDRA_ONLY = ("--config-name", "-cn", "--config-path", "-cp", "--info", "-i", "--hydra-help")

_DESCRIPTION = """\
Find the edges of a graph that look out of place, and recover the graph without them.

common uses:
  anomedge edges.csv                         your own graph
  anomedge edges.csv nodes.csv               with attributes of its nodes
  anomedge grants.csv users.csv files.csv    two kinds of node, each with its own table
  anomedge edges.csv save_model=m.npz        keep what was learnt
  anomedge today.csv model=m.npz             score new rows by it (or by history=edges.csv)
  anomedge books.db table=payments           a table of a database, or query="select ..."
  anomedge signals=speeds.csv                learn a graph from signals on its nodes
  anomedge edges.csv review=web              say which rows are really bad, and it learns
  anomedge edges.csv verdicts=verdicts.csv   learn from rows that you have marked
  anomedge edges.csv source=from target=to   name the columns, if they are not found
  anomedge edges.csv count=50 out=worst      flag 50 edges (or share=0.05, or fdr=0.1)
  anomedge dataset=sbm solver=admm           a built-in graph, and the paper's Algorithm 2
  anomedge dataset=metattack dataset.name=cora dataset.rate=0.25 solver=als solver.rank=8
  anomedge dataset=pyg dataset.name=Cora plant.share=0.1 device=cuda
  anomedge --multirun solver=als,admm seed=0,1,2
  anomedge solver=als --cfg job              every key of this job, with its value
  anomedge solver=als fdr=0.1 --help         what these keys and this solver's keys mean

Beside the links, it checks each row's direction, time, type and values, where the file has them.
use=[time,values] chooses among these checks, and use=[] turns them off.
The folder `out` gets edges.csv and rows.csv (worst first), report.html and the recovered graph.
A solver's parameters that are left at null are chosen from the graph.
"""

#: Every key but those of a solver or a data set, as the help and the manual list them.
KEY_GROUPS = {
    "what to check": "use, confidence, history",
    "models": "save_model, model",
    "what to flag": "count, share, fdr, fail_above",
    "your verdicts": "verdicts, review, port",
    "how to work": "seed, device, dtype, scale_features",
    "what to write": "out, table_format, report, recover, findings, communities, top, progress",
    "how to recover": "recovery.add_edges, recovery.threshold, recovery.neighbours",
    "your own files": "edges, nodes, target_nodes, signals, nodes_in",
    "databases": "table, query, node_table, node_query",
    "edge columns": "source, target, weight, time, type, values, truth, directed, bipartite",
    "node columns": "id, label, attributes, ignore, kinds",
    "file layout": "shape, header, separator, decimal, encoding, day_first, sheet",
    "planting": "plant.count, plant.share, plant.kind",
}


@dataclass(frozen=True)
class Arguments:
    """A command line, in its parts. The flags are named as Hydra names them."""

    typed: list[str]
    files: list[str]
    settings: list[str]
    help: bool
    multirun: bool
    cfg: str | None
    package: str | None
    config_dir: str | None


def parse_arguments(argv: Sequence[str]) -> Arguments:
    """The parts of `argv`. The name of a file that exists is never taken for a setting.

    >>> arguments = parse_arguments(["my edges [2024].csv", "solver=als", "runs/seed=1.csv", "-m"])
    >>> arguments.files, arguments.settings, arguments.multirun
    (['my edges [2024].csv', 'runs/seed=1.csv'], ['solver=als'], True)
    """
    # Flags are taken out first and the rest is kept in order, so that the two may be mixed.
    end = argv.index("--") if "--" in argv else len(argv)
    flags, words = _parser().parse_known_args(argv[:end])
    _refuse_unknown_flags(words)
    words += argv[end + 1 :]
    if flags.config_dir is not None and not os.path.isdir(flags.config_dir):
        raise InputError(f"--config-dir {flags.config_dir} is no folder. Name one with dataset/ or solver/.")
    if flags.package is not None and flags.cfg is None:
        raise InputError("--package only narrows what --cfg shows. Add --cfg job.")
    settings = [word for word in words if _SETTING.match(word) and not os.path.isfile(word)]
    files = [word for word in words if word not in settings]
    _check_files(files, flags.config_dir)
    multirun = flags.multirun or any(word.lstrip("+") == "hydra.mode=MULTIRUN" for word in settings)
    return Arguments(
        list(argv), files, settings, flags.help, multirun, flags.cfg, flags.package, flags.config_dir
    )


def help_lines(config_dir: str | None) -> list[str]:
    names = [f"{group}: {', '.join(options(group, config_dir))}" for group in GROUPS]
    keys = [
        f"  {title:<17}{keys}" for title, keys in (KEY_GROUPS | {"by name": "solver.*, dataset.*"}).items()
    ]
    return [*_parser().format_help().splitlines(), "", "keys:", *keys, "", *names]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See --help.")


def _parser() -> argparse.ArgumentParser:
    flags = _Parser(
        prog="anomedge",
        usage="anomedge [EDGES [NODES [TARGET_NODES]]] [key=value ...] [options]",
        description=_DESCRIPTION,
        formatter_class=partial(argparse.RawDescriptionHelpFormatter, max_help_position=30, width=100),
        add_help=False,
        allow_abbrev=False,
    )
    if sys.version_info >= (3, 14):
        # The help goes through `Terminal.show`, which writes escapes out.
        flags.color = False
    add = flags.add_argument
    add("-h", "--help", action="store_true", help="show this, and explain the keys that are named")
    add("-m", "--multirun", action="store_true", help="run each combination of key=a,b, in folders under out")
    add("-c", "--cfg", choices=("job", "hydra", "all"), metavar="job", help="show the settings; run nothing")
    add("-p", "--package", metavar="KEY", help="with --cfg, show only this key")
    add("--resolve", action="store_true", help="accepted with --cfg, which always resolves ${...}")
    add("-cd", "--config-dir", metavar="DIR", help="a folder of your own dataset/*.yaml and solver/*.yaml")
    add("--version", action="version", version=f"torch_anomedge {__version__}", help="show the version")
    return flags


def _refuse_unknown_flags(words: list[str]) -> None:
    for word, following in zip(words, [*words[1:], "VALUE"], strict=False):
        if word.startswith("-") and word != STANDARD_INPUT and not os.path.exists(word):
            if word in _HYDRA_ONLY:
                raise InputError(f"Hydra's {word} is not supported. Use --cfg job, or --config-dir.")
            key, _, value = word.lstrip("-").partition("=")
            flags = re.findall(r"--([\w-]+)", _parser().format_help())
            if nearest := get_close_matches(key, flags, n=1, cutoff=0.8):
                raise InputError(f"Unknown option {word}. Did you mean --{nearest[0]}?")
            setting = (
                f"{key.replace('-', '_') or 'key'}={value or ('true' if key in _SWITCHES else following)}"
            )
            raise InputError(f"Unknown option {word}. Settings have no dashes, as in {setting}. See --help.")


def _check_files(files: list[str], config_dir: str | None) -> None:
    for file in files:
        if file in _SWITCHES and not os.path.isfile(file):
            raise InputError(f"There is no file {file!r}. Did you mean {file}=true?")
        for group in GROUPS:
            if file in options(group, config_dir) and not os.path.isfile(file):
                raise InputError(f"There is no file {file!r}. Did you mean {group}={file}?")
    if len(files) > len(POSITIONAL):
        raise InputError(
            f"{len(files)} files were given ({', '.join(map(repr, files))}). Give an edge file and at most "
            "two node files. Quote a path that holds spaces, and write each setting as key=value."
        )
