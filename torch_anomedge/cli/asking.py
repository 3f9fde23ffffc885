"""When the two ends of a table are unclear: ask at a terminal, and elsewhere give each reading's command."""

import shlex
import sys
from collections.abc import Sequence

from torch_anomedge.cli.failures import Refusal
from torch_anomedge.cli.terminal import Terminal
from torch_anomedge.errors import UnclearEndsError


def settled(error: UnclearEndsError, typed: Sequence[str], terminal: Terminal | None) -> dict[str, str]:
    """The keys `source` and `target` that the user picks. `terminal` is None where nobody may be asked."""
    problem = str(error).splitlines()[: -1 if error.readings else None]
    kept = [word for word in typed if not word.startswith(("source=", "target="))]
    commands = [
        shlex.join(["anomedge", *kept, f"source={_quoted(source)}", f"target={_quoted(target)}"])
        for source, target in error.readings
    ]
    if commands and terminal is not None and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty():
        options = {str(number): reading for number, reading in enumerate(error.readings, 1)}
        terminal.converse([*problem, *(f"  {key}. from {a!r} to {b!r}" for key, (a, b) in options.items())])
        try:
            answer = terminal.ask("Which are the ends? A number, or Enter to stop: ").strip()
        except EOFError:
            answer = ""
        if answer in options:
            terminal.converse([f"Next time: {commands[int(answer) - 1]}"])
            return dict(zip(("source", "target"), options[answer], strict=True))
        problem = ["No ends were chosen."]
    raise Refusal([*problem, *["The likeliest readings:"] * bool(commands), *(f"  {c}" for c in commands)])


def _quoted(name: str) -> str:
    """`name` as Hydra must be given it, lest it be read as a position, a list or no value."""
    plain = (
        name[:1].isalpha() and name.lower() not in ("null", "true", "false") and not set(name) & set("$\\(")
    )
    return name if plain else "'{}'".format(name.replace("'", r"\'").replace("${", r"\${"))
