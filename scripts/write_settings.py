"""Write docs/settings.md, from the signatures and docstrings of the code."""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import yaml

CHECKOUT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(CHECKOUT))

from torch_anomedge.cli.arguments import KEY_GROUPS  # noqa: E402
from torch_anomedge.cli.catalogue import CONF, options  # noqa: E402
from torch_anomedge.cli.meanings import summary  # noqa: E402
from torch_anomedge.cli.schema import Key  # noqa: E402
from torch_anomedge.cli.settings import group_keys, plain_keys, resolve_target  # noqa: E402

OPENING = """\
<!-- Written by scripts/write_settings.py from the docstrings. -->
# Settings

The keys of [the command](command.md), each with its default. A key with none is unset, which is written
`null`, and is then found or chosen from the input. A column goes by its name, or by its position counted
from 1.
"""
SOLVERS = """\
## Solvers

Choose one with `solver=`, and set its keys as in `solver.rank=8`. [Solvers](solvers.md) says which to take,
and [The method](method.md) defines the letters. *Decoys choose* a key by trying values until edges planted
at random are found best. *The problem as written* is equation 8 alone: set all of λ, μ, α, β and κ, and
neither `hops` nor `contrast`.
"""
DATA_SETS = """\
## Data sets

With no file, the graph is a [built-in one](command.md#data-sets). Choose it with `dataset=`, and set its
keys as in `dataset.rate=0.1`. Those that draw at random also take `dataset.seed`, which is `seed` unless
set.
"""


def entries(keys: dict[str, Key]) -> list[str]:
    return [*(f"- `{name}{default(key.default)}`: {key.meaning}" for name, key in keys.items()), ""]


def default(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
    return "" if value is None else f"={text}"


def sections(group: str, first: list[str]) -> Iterator[str]:
    """A section for each name that has keys of its own, from `first` on, and then a list of the others."""
    others, seen, names = [], dict[tuple[str, str, str], str](), dict[str, str]()
    for name in dict.fromkeys([*first, *options(group)]):
        text = (CONF / group / f"{name}.yaml").read_text(encoding="utf-8")
        preset = yaml.safe_load(text)
        target = preset.pop("_target_")
        # A file that presets another name's keys says in a comment what it is.
        about = " ".join(re.findall(r"^# (.*)", text, re.MULTILINE)) or summary(resolve_target(group, target))
        if names.setdefault(target, name) != name:
            values = ", ".join(f"`{leaf}{default(value)}`" for leaf, value in preset.items())
            others.append(f"- `{group}={name}`: {about} It is `{names[target]}` with {values}.")
            continue
        own, shared = {}, dict[str, list[str]]()
        for leaf, key in group_keys(group, target).items():
            if (group, leaf) == ("dataset", "seed"):
                continue
            home = seen.setdefault((leaf, repr(key.default), key.meaning), name)
            if home == name:
                own[leaf] = key
            else:
                shared.setdefault(home, []).append(f"`{leaf}`")
        about += "".join(
            f" It takes {', '.join(leaves)} as `{home}` does." for home, leaves in shared.items()
        )
        if own:
            yield from (f"### `{group}={name}`", "", about, "", *entries(own))
        else:
            others.append(f"- `{group}={name}`: {about}")
    yield from (f"### Other {'solvers' if group == 'solver' else 'data sets'}", "", *others, "")


def page() -> str:
    known, lines = plain_keys(), [OPENING]
    for title, names in KEY_GROUPS.items():
        lines += [f"## {title.capitalize()}", "", *entries({name: known[name] for name in names.split(", ")})]
    lines += [SOLVERS, *sections("solver", ["auto", "als", "admm"]), DATA_SETS, *sections("dataset", ["sbm"])]
    return "\n".join(lines)


if __name__ == "__main__":
    (CHECKOUT / "docs/settings.md").write_text(page(), encoding="utf-8")
