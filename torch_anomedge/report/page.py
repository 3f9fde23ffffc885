"""The report and the notebook summary, as HTML."""

import base64
import gc
import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from os import PathLike
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from torch_geometric.data import Data

from torch_anomedge import __version__
from torch_anomedge.explanations.findings import Findings
from torch_anomedge.explanations.formatting import percent, shorten, spoken
from torch_anomedge.report.answer import has_ground, judge, judged, unit
from torch_anomedge.report.content import Content
from torch_anomedge.report.entries import worst_few
from torch_anomedge.report.repairs import repairs_of
from torch_anomedge.report.user_columns import MAX_COLUMNS
from torch_anomedge.result import Result
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.storage.origin import Origin, origin_of
from torch_anomedge.storage.recovered import changes, recovered_edges, rows_removed

MAX_BYTES = 4_900_000
_PLAIN_SHARE = 0.8


@contextmanager
def _uncollected() -> Iterator[None]:
    """A page's many small lists hold no cycles, yet would set off a search for some in all of torch."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_uncollected()
def render_report(
    result: Result,
    data: Any = None,
    *,
    recovered: Data | None = None,
    metrics: Mapping[str, float] | None = None,
    title: str | None = None,
    verdicts: Sequence[Any] = (),
    findings: Findings | None = None,
) -> str:
    """The text of `report.html`: one page that works offline and is under 5 MB for any graph.

    It lists the edges, or the rows where checks were made, with their reasons; of a large graph, the worst. A
    reader can mark each bad or fine, and save the marks as a file of verdicts.

    Args:
        result: What `detect` returned.
        data: The graph that went to `detect`, to show the attributes of its nodes and edges.
        recovered: What `recover` returned.
        metrics: What `metrics.evaluate` returned, where the truth is known.
        title: The graph's name.
        verdicts: The files of verdicts that `result` has learnt from. The file that the page saves keeps all
            their lines, those on rows of other days included.
        findings: The suspect nodes and missing links to show.

    >>> from torch_anomedge import detect
    >>> from torch_anomedge.datasets import sbm
    >>> data = sbm(4, 4)
    >>> "<title>Anomalous edges: Blocks</title>" in render_report(detect(data), data, title="Blocks")
    True
    """
    origin = origin_of(result, data)
    nominal = None if recovered is None else recovered_edges(recovered, result.graph)
    repairs = repairs_of(nominal, result.graph, origin)
    files = [verdicts] if isinstance(verdicts, str | PathLike) else verdicts
    content = Content(result, origin, nominal, repairs, files, findings) if len(judged(result)[0]) else None
    context = {
        "metrics": metrics or {},
        "repairs": repairs,
        "recovery": nominal is not None and changes(nominal, result.graph),
        "rows_removed": rows_removed(recovered, result) if recovered is not None and result.use else None,
    }
    share = 1.0
    while True:
        listing = None if content is None else content.listing(share)
        page = render_page(result, origin, title, listing, **context)
        if (size := len(page.encode())) <= MAX_BYTES or not listing or listing["worst"] <= 1:
            return page
        share *= 0.9 * MAX_BYTES / size


def render_page(
    result: Result, origin: Origin, title: str | None, content: dict[str, Any] | None, **more: Any
) -> str:
    """The saved page, or with `live=True` the one that a server feeds."""
    context = {
        "result": result,
        "answer": judge(result, origin.data),
        "unit": unit(result),
        "total": len(judged(result)[0]),
        "title": title,
        "summary": origin.summary,
        "unshown_columns": 0 if origin.nodes.table is None else origin.nodes.table.width - MAX_COLUMNS,
        "version": __version__,
        "data": content,
        "embedded": content and _embedded(content),
    }
    context |= {"live": False, "metrics": {}, "recovery": None, "repairs": None, "rows_removed": None} | more
    return as_utf8(_templates().get_template("report.html.jinja").render(context)).decode()


def as_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, check_circular=False, separators=(",", ":"))


def as_utf8(text: str) -> bytes:
    """A name from a file system or a NetworkX graph may hold halves of characters, which UTF-8 cannot."""
    return text.encode(errors="replace")


def _embedded(content: dict[str, Any]) -> Markup:
    """JSON that cannot end its script element. If large, it is a string: the same, deflated, in base 64."""
    text = as_json(content)
    if len(plain := as_utf8(text)) + 5 * text.count("<") > _PLAIN_SHARE * MAX_BYTES:
        return Markup(f'"{base64.b64encode(zlib.compress(plain, 1)).decode()}"')
    return Markup(text.replace("<", "\\u003c"))


def summary_html(result: Result) -> str:
    """The answer and the five worst rows or edges, as a notebook shows a result."""
    template = _templates().get_template("summary.html.jinja")
    return template.render(
        result=result, answer=judge(result), worst=worst_few(result, 5), grounded=has_ground(result)
    )


def _value(value: Any) -> str:
    if isinstance(value, float):
        return "undefined" if value != value else f"{value:.4g}"
    return f"{value:,}" if type(value) is int else shorten(value, 80)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {f.__name__.lstrip("_"): f for f in (counted, percent, shorten, spoken, _value)}
    assets = files(__package__) / "assets"
    environment.globals["inline"] = lambda name: Markup((assets / name).read_text(encoding="utf-8"))
    return environment
