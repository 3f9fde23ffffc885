"""Find the column of a table that holds the verdicts, and read its words."""

from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.columns.names import TRUTHS, first_named, plain
from torch_anomedge.readers.quoting import listed, shown
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.parsing import filled, parse_booleans

BAD, FINE, WITHDRAWN = "bad", "fine", "withdrawn"

# Each word is also a name for a column of yes and no.
_BAD = ("bad", "wrong", "anomalous", "anomaly", "fraud", "incorrect", "invalid", "suspicious", "error")
_FINE = ("fine", "ok", "okay", "good", "correct", "valid", "normal", "legit", "legitimate", "genuine", "keep")
_WORDS = dict.fromkeys((*_BAD, "b"), BAD) | dict.fromkeys(_FINE, FINE) | {WITHDRAWN: WITHDRAWN}
_NAMES = ("verdict", "verdicts", *_BAD, *(f"is{word}" for word in _BAD), *TRUTHS)
_FINE_NAMES = (*_FINE, *(f"is{word}" for word in _FINE))
# What a run writes into its own tables is nobody's verdict.
_OUTPUTS = ("score", "probability", "flagged", "anomalous", "line")
_REMEDY = "Add a column named verdict, and write bad or fine in it."


@dataclass(frozen=True, eq=False)
class Answers:
    """The column `name` of a table.

    Attributes:
        verdict: `BAD`, `FINE`, `WITHDRAWN`, or null where the cell is empty or unclear.
        unclear: Whether the cell holds something else.
        meaning: What yes was taken for, if the column has a yes or a no.
    """

    name: str
    verdict: pl.Series
    unclear: pl.Series
    meaning: str


def read_answers(table: Table, own: Collection[str]) -> Answers:
    """`own` are the names of the graph's own columns, which a table may repeat to name its rows."""
    frame = table.frame
    ours = {"score", "probability"} <= set(frame.columns)
    free = [name for name in frame.columns if not (ours and name in _OUTPUTS)]
    added = [name for name in free if not first_named(own, [plain(name), plain(name.removeprefix("input_"))])]
    name = first_named(free, ["verdict"]) or first_named(added, (*_NAMES, *_FINE_NAMES))
    if name is not None:
        return _answers(frame[name])
    # Ends that are numbered 0 and 1 could pass for answers, so the first two columns are never taken.
    for names in (added, [] if ours else free):
        found = [_answers(frame[name]) for name in names if name not in frame.columns[:2]]
        found = [one for one in found if one.verdict.count() > one.unclear.sum()]
        if len(found) > 1:
            raise InputError(
                f"{table.origin}: any of {listed([one.name for one in found])} could hold the verdicts. "
                "Rename the one that does to verdict."
            )
        if found:
            return found[0]
    raise InputError(f"{table.origin} has no column of verdicts among {listed(frame.columns)}. {_REMEDY}")


def _answers(column: pl.Series) -> Answers:
    # People type full stops, and keyboards for Chinese or Japanese give wide letters.
    text = filled(column).str.normalize("NFKC").str.to_lowercase().str.replace(r"(\pL)[.!]+$", "$1")
    yes, yes_is_bad = parse_booleans(text), plain(column.name) not in _FINE_NAMES
    # A lone f may stand for fine or for false, which differ where yes means fine.
    yes = yes.set(text.eq_missing("f") & (not yes_is_bad), None)
    words = text.replace_strict(_WORDS, default=None, return_dtype=pl.String)
    meant = (yes == yes_is_bad).replace_strict({True: BAD, False: FINE}, default=None, return_dtype=pl.String)
    verdict = words.fill_null(meant)
    taken = f"In column {shown(column.name)}, yes (true, 1) was read as {'bad' if yes_is_bad else 'fine'}."
    return Answers(column.name, verdict, verdict.is_null() & text.is_not_null(), taken if yes.count() else "")
