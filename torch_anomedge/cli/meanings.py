"""What each key means, read from where its default is: a docstring, or a comment in conf/config.yaml."""

import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

_YAML_WORDS = {"True": "`true`", "False": "`false`", "None": "`null`"}


def argument_meanings(target: Callable[..., Any]) -> dict[str, str]:
    """The entries under "Args:" in the docstring of `target`, and of the classes that it extends."""
    meanings: dict[str, str] = {}
    for owner in reversed(target.__mro__) if inspect.isclass(target) else [target]:
        section = re.search(r"^Args:\n((?: .*\n?)+)", inspect.cleandoc(owner.__doc__ or ""), re.MULTILINE)
        entries = re.findall(r"^ {4}(\w+): (.*(?:\n {5}.*)*)", section[1] if section else "", re.MULTILINE)
        meanings |= {name: as_typed(text) for name, text in entries}
    return meanings


def summary(target: Callable[..., Any]) -> str:
    """The first paragraph of the docstring of `target`."""
    return as_typed((inspect.getdoc(target) or "").partition("\n\n")[0])


def commented_keys(path: Path) -> Iterator[tuple[str, Any, str]]:
    """The name, the value and the comment of each key of a YAML file that has its value on its own line."""
    text = path.read_text(encoding="utf-8")
    for comment, name, value in re.findall(r"^((?:#.*\n)*)(\w+): (\S.*)", text, re.MULTILINE):
        yield name, yaml.safe_load(value), " ".join(line.lstrip("# ") for line in comment.splitlines())


def as_typed(text: str) -> str:
    """`text` on one line, with Python's values spelt as on a command line.

    >>> as_typed('"csv", or False for none. None of them is "born in".')
    '`csv`, or `false` for none. None of them is "born in".'
    """
    text = re.sub(r'`?"(\w+)"`?', r"`\1`", " ".join(text.split()))
    return re.sub(r"(?<![\w=])`?(True|False|None(?! of))\b`?", lambda word: _YAML_WORDS[word[1]], text)
