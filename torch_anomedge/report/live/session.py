"""One live review: its marks, what has been learnt from them, and the answers to the page's questions."""

from dataclasses import asdict, dataclass
from itertools import count
from typing import Any

import numpy as np

from torch_anomedge.explanations.missing import missing_links
from torch_anomedge.explanations.sentences import ORDINARY
from torch_anomedge.explanations.suspects import suspect_nodes
from torch_anomedge.readers.verdicts.lines import Mark
from torch_anomedge.report.answer import has_ground, judge
from torch_anomedge.report.content import shared_content
from torch_anomedge.report.entries import Entries
from torch_anomedge.report.findings import listed_missing, listed_suspects, nodes_in
from torch_anomedge.report.live.outlook import outlook
from torch_anomedge.report.live.search import Index, Query
from torch_anomedge.report.page import render_page
from torch_anomedge.report.standing import Standing
from torch_anomedge.result import Result
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.verdicts.files import reviewed
from torch_anomedge.storage.verdicts.journal import Journal

PAGE = 50
_QUEUE = 40
# The worst entries get their sentences at the start, so that a search finds them by their reason.
_WORDED = 1000
# A list keeps its order while the reader pages through it and the model learns. This many are remembered.
_ORDERS = 8


@dataclass(frozen=True)
class _Learnt:
    """The result after the marks of one `revision`, and what the page says of it."""

    revision: int
    standing: Standing
    told: dict[str, Any]


class Session:
    """A review of `result`, which has no verdicts, whose marks go to `journal`.

    Marking, learning, `findings` and the other questions may each have a thread. Each replaces what the
    others read and never changes it, so a mark waits neither for the model nor for a search.
    """

    def __init__(self, result: Result, origin: Origin, journal: Journal, title: str | None = None) -> None:
        self._first, self._origin, self._journal, self._title = result, origin, journal, title
        self._entries, self._unlearnt = Entries(result, origin), Standing(result)
        self._marked = 0, journal.marks
        self._learnt = self._learn()
        standing = self._learnt.standing
        self._index = Index(self._entries, standing)
        self._sentences: dict[int, str] = {}
        self.reasons(standing.ranked[:_WORDED].tolist())
        self._orders: dict[int, np.ndarray] = {}
        self._order_numbers = count(1)
        self._missing: list[dict[str, Any]] | None = None
        self._content = shared_content(result, self._entries, len(standing.ranked))
        self._content["fields"] = [{"kind": field.kind} for field in self._index.fields]

    @property
    def num_fields(self) -> int:
        return len(self._index.fields)

    @property
    def num_nodes(self) -> int:
        return self._origin.nodes.count

    def has(self, column: int) -> bool:
        """Whether `column` stands for an entry."""
        return 0 <= column < len(self._unlearnt.rank) and bool(self._unlearnt.rank[column])

    @property
    def is_behind(self) -> bool:
        """Whether there are marks that the model has not learnt from."""
        return self._learnt.revision != self._marked[0]

    def mark(self, column: int, mark: Mark | None) -> None:
        """Give an entry this mark, or none. It is on the disk on return."""
        self._journal.put(column, mark)
        self._marked = self._marked[0] + 1, self._journal.marks

    def learn(self) -> Result:
        """The result after all the marks."""
        if self.is_behind:
            self._learnt = self._learn()
        return self._learnt.standing.result

    def state(self) -> dict[str, Any]:
        """What changes as the review goes on."""
        learnt, (revision, marks) = self._learnt, self._marked
        return learnt.told | {
            "revision": revision,
            "learnt": learnt.revision,
            "marks": self._of_entries(marks),
        }

    def page(self) -> str:
        standing = self._learnt.standing
        first = self.rows(standing.ranked[:PAGE].tolist())
        content = self._content | {"batch": first, "state": self.state(), "file": str(self._journal.path)}
        return render_page(standing.result, self._origin, self._title, content, live=True)

    def find(self, query: Query, start: int, order: int | None = None) -> dict[str, Any]:
        """A page of a list. With the `order` of an earlier answer, it is a page of that same list."""
        standing = self._learnt.standing
        if order is None or order not in self._orders:
            found = self._index.find(query, standing, self._of_entries(self._marked[1]), self._sentences)
            order = next(self._order_numbers)
            self._orders = dict(list(self._orders.items())[1 - _ORDERS :]) | {order: found}
        found = self._orders[order]
        start = min(start, max(0, len(found) - 1) // PAGE * PAGE)
        batch = self.rows(found[start : start + PAGE].tolist(), query.nodes)
        flagged = int(np.count_nonzero(standing.flagged[found]))
        return {"order": order, "start": start, "count": len(found), "flagged": flagged, "batch": batch}

    def rows(self, columns: list[int], nodes: tuple[int, ...] = ()) -> dict[str, Any]:
        rows = self._entries.rows(self._learnt.standing, np.array(columns, np.int64), self._sentences)
        return self._entries.batch(rows, None, nodes)

    def reasons(self, columns: list[int]) -> dict[int, str]:
        """Sentences take a pass over the graph, so a list is sent without them and then asks."""
        new = np.array([column for column in columns if column not in self._sentences], np.int64)
        found = self._entries.sentences(self._learnt.standing.result, new)
        # A fact stays true whatever is learnt. That there is none, or only the verdicts, may not.
        self._sentences = self._sentences | {
            column: reason
            for column, reason in found.items()
            if reason != ORDINARY and "verdicts" not in reason
        }
        return {column: found.get(column) or self._sentences[column] for column in columns}

    def evidence(self, column: int) -> dict[str, Any]:
        standing, columns = self._learnt.standing, np.array([column])
        rows = self._entries.rows(standing, columns, self._sentences)
        return self._entries.batch(rows, self._entries.evidence(standing, columns))

    def findings(self, kind: str) -> dict[str, Any]:
        """The "suspects" as they stand now, or the "missing" links."""
        result, data = self._learnt.standing.result, self._origin.data
        if kind == "missing" and self._missing is None:
            self._missing = listed_missing(missing_links(result, data))
        items = (self._missing or []) if kind == "missing" else listed_suspects(suspect_nodes(result, data))
        return {"items": items, "batch": self._entries.batch(None, None, nodes_in(items))}

    def _of_entries(self, marks: dict[int, Mark]) -> dict[int, Mark]:
        return {column: mark for column, mark in marks.items() if self._unlearnt.rank[column]}

    def _learn(self) -> _Learnt:
        revision, marks = self._marked
        # To start from the first result each time is what lets a mark be withdrawn.
        result = reviewed(self._first, marks)
        standing = Standing(result)
        told = {
            "answer": asdict(judge(result, self._origin.data)),
            "outlook": outlook(standing, self._of_entries(marks))._asdict(),
            "grounded": has_ground(result),
            "queue": list(result.propose(_QUEUE).items()),
        }
        # Ready now, they do not hold up the page's next question.
        _ = standing.parts, standing.flagged, standing.probability
        return _Learnt(revision, standing, told)
