"""Write the tables of docs/settings.md, from the signatures and docstrings of the code.

In that page `<!-- keys: a b -->` opens a table of those keys, `<!-- group: solver -->` opens a section for
each solver, and `<!-- end -->` closes either. The text outside these marks is left as it is.
"""

import json
import re
import sys
from pathlib import Path

import yaml

CHECKOUT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(CHECKOUT))

from torch_anomedge.cli.catalogue import CONF, options  # noqa: E402
from torch_anomedge.cli.meanings import summary  # noqa: E402
from torch_anomedge.cli.schema import Key  # noqa: E402
from torch_anomedge.cli.settings import group_keys, plain_keys, resolve_target  # noqa: E402

PAGE = CHECKOUT / "docs/settings.md"
MARKED = re.compile(r"^(<!-- (keys|group): (.*) -->\n)(?s:.*?)^(?=<!-- end -->)", re.MULTILINE)


def table(keys: dict[str, Key]) -> list[str]:
    rows = [f"| `{name}` | `{typed(key.default)}` | {cell(key.meaning)} |" for name, key in keys.items()]
    return ["| key | default | meaning |", "| --- | --- | --- |", *rows, ""]


def typed(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def cell(text: str) -> str:
    return text.replace("|", r"\|")


def sections(group: str, first: list[str]) -> list[str]:
    """A section for each name that has keys, from `first` on, and then one table of those that have none."""
    lines, bare = [], []
    for name in dict.fromkeys([*first, *options(group)]):
        text = (CONF / group / f"{name}.yaml").read_text(encoding="utf-8")
        preset = yaml.safe_load(text)
        # A file that presets another name's keys says in a comment what it is.
        comment = " ".join(re.findall(r"^# (.*)", text, re.MULTILINE))
        about = comment or summary(resolve_target(group, preset["_target_"]))
        keys = {
            f"{group}.{leaf}": Key(preset.get(leaf, key.default), meaning=key.meaning)
            for leaf, key in group_keys(group, preset["_target_"]).items()
        }
        if keys:
            lines += [f"### `{group}={name}`", "", about, "", *table(keys)]
        else:
            bare.append(f"| `{group}={name}` | {cell(about)} |")
    heading = f"### {'Solvers' if group == 'solver' else 'Data sets'} without keys"
    return [*lines, heading, "", "| name | what it is |", "| --- | --- |", *bare, ""]


def refreshed(page: str) -> str:
    def fill(mark: re.Match[str]) -> str:
        words, known = mark[3].split(), plain_keys()
        lines = sections(words[0], words[1:]) if mark[2] == "group" else table({w: known[w] for w in words})
        return "\n".join([mark[1], *lines, ""])

    return MARKED.sub(fill, page)


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
