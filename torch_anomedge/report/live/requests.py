"""What the page may ask of a session. Every value of a request is checked here."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, get_args

from torch_anomedge.errors import InputError
from torch_anomedge.readers.verdicts.answers import BAD, FINE
from torch_anomedge.readers.verdicts.lines import Mark
from torch_anomedge.report.live.search import Query, Sign
from torch_anomedge.report.live.session import Session

MAX_NOTE = 2000
_MAX_SEARCH, _MAX_TERMS, _MAX_COLUMNS = 1000, 20, 200
T = TypeVar("T")


def question(session: Session, name: str, asked: Any) -> Callable[[], Any]:
    """The call that answers a request, or InputError."""
    asked = _of_type(asked, dict, "The request")
    if name == "list":
        order = asked.get("order")
        order = None if order is None else _of_type(order, int, "order")
        start = _below(asked.get("start", 0), 2**62, "start")
        return partial(session.find, _query(session, asked), start, order)
    if name in ("rows", "reasons"):
        columns = [_column(session, one) for one in _list(asked, "columns", _MAX_COLUMNS)]
        return partial(session.rows if name == "rows" else session.reasons, columns)
    if name == "evidence":
        return partial(session.evidence, _column(session, asked.get("column")))
    if name == "findings":
        return partial(session.findings, _one_of(asked.get("kind"), ("suspects", "missing"), "kind"))
    assert name == "mark"
    verdict = _one_of(asked.get("verdict"), (BAD, FINE, ""), "verdict")
    drawn = _one_of(asked.get("drawn", ""), ("random", "flagged", ""), "drawn")
    mark = Mark(verdict, drawn, _text(asked.get("note", ""), MAX_NOTE, "The note").strip())
    return partial(session.mark, _column(session, asked.get("column")), mark if verdict else None)


def _query(session: Session, asked: dict[str, Any]) -> Query:
    conditions = []
    for condition in _list(asked, "conditions", _MAX_TERMS):
        if len(_of_type(condition, list, "A condition")) != 3:
            raise InputError("A condition must be a field, a sign and a value.")
        field, sign, value = condition
        value = (
            float(value)
            if type(value) in (int, float) and abs(value) < 1e300
            else _text(value, _MAX_SEARCH, "A value")
        )
        conditions.append(
            (_below(field, session.num_fields, "A field"), _one_of(sign, get_args(Sign), "A sign"), value)
        )
    sort = asked.get("sort", "rank")
    return Query(
        text=_text(asked.get("text", ""), _MAX_SEARCH, "The search"),
        terms=tuple(_text(term, _MAX_SEARCH, "A term") for term in _list(asked, "terms", _MAX_TERMS)),
        conditions=tuple(conditions),
        nodes=tuple(_below(node, session.num_nodes, "A node") for node in _list(asked, "nodes", 2)),
        only=tuple(
            _one_of(one, ("flagged", "marked", "unmarked"), "only") for one in _list(asked, "only", 3)
        ),
        sort=sort if sort in ("rank", "verdict") else _below(sort, session.num_fields, "sort"),
        descending=_of_type(asked.get("descending", False), bool, "descending"),
    )


def _of_type(value: Any, kind: type[T], name: str) -> T:
    if type(value) is not kind:
        raise InputError(f"{name} must be of type {kind.__name__}.")
    return value


def _one_of(value: Any, choices: tuple[T, ...], name: str) -> T:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}.")
    return value


def _below(value: Any, limit: int, name: str) -> int:
    if not 0 <= _of_type(value, int, name) < limit:
        raise InputError(f"{name} must be from 0 to {limit - 1:,}.")
    return value


def _text(value: Any, longest: int, name: str) -> str:
    if len(_of_type(value, str, name)) > longest:
        raise InputError(f"{name} has more than {longest:,} characters. Shorten it.")
    return value.replace("\0", "").encode(errors="replace").decode()


def _list(asked: dict[str, Any], name: str, most: int) -> list[Any]:
    if len(values := _of_type(asked.get(name, []), list, name)) > most:
        raise InputError(f"There are more than {most} {name}. Give fewer.")
    return values


def _column(session: Session, value: Any) -> int:
    if not session.has(_of_type(value, int, "column")):
        raise InputError("The graph has no entry in that column. Reload the page.")
    return value
