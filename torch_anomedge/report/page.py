"""The report and the notebook summary, as HTML."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from torch_geometric.data import Data

from torch_anomedge import __version__
from torch_anomedge.explanations.formatting import percent, shorten, spoken
from torch_anomedge.report.answer import judge, judged, unit
from torch_anomedge.report.content import Content
from torch_anomedge.report.entries import worst_few
from torch_anomedge.report.user_columns import MAX_COLUMNS
from torch_anomedge.result import Result
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.storage.origin import origin_of
from torch_anomedge.storage.recovered import changes, recovered_edges, rows_removed

MAX_BYTES = 4_900_000


def render_report(
    result: Result,
    data: Any = None,
    *,
    recovered: Data | None = None,
    metrics: Mapping[str, float] | None = None,
    title: str | None = None,
) -> str:
    """The text of `report.html`: one page that works offline and is under 5 MB for any graph.

    It lists the worst edges, or the worst rows where checks were made, with their reasons. A reader can mark
    each bad or fine, and save the marks as a file of verdicts.

    Args:
        result: What `detect` returned.
        data: The graph that went to `detect`, to show the attributes of its nodes and edges.
        recovered: What `recover` returned.
        metrics: What `metrics.evaluate` returned, where the truth is known.
        title: The graph's name.

    >>> from torch_anomedge import detect
    >>> from torch_anomedge.datasets import sbm
    >>> data = sbm(4, 4)
    >>> "<title>Anomalous edges: Blocks</title>" in render_report(detect(data), data, title="Blocks")
    True
    """
    origin = origin_of(result, data)
    nominal = None if recovered is None else recovered_edges(recovered, result.graph)
    content = Content(result, origin, nominal) if len(judged(result)[0]) else None
    context = {
        "result": result,
        "answer": judge(result, origin.data),
        "unit": unit(result),
        "total": len(judged(result)[0]),
        "title": title,
        "metrics": metrics or {},
        "summary": origin.summary,
        "unshown_columns": 0 if origin.nodes.table is None else origin.nodes.table.width - MAX_COLUMNS,
        "recovery": nominal is not None and changes(nominal, result.graph),
        "rows_removed": rows_removed(recovered, result) if recovered is not None and result.use else None,
        "version": __version__,
    }
    template, count = _templates().get_template("report.html.jinja"), content.listed if content else 0
    while True:
        # A name from a file system or a NetworkX graph may hold halves of characters, which UTF-8 cannot.
        page = template.render(data=content and content.listing(count), **context).encode(errors="replace")
        if len(page) <= MAX_BYTES or count <= 1:
            return page.decode()
        count = max(1, int(0.9 * count * MAX_BYTES / len(page)))


def summary_html(result: Result) -> str:
    """The answer and the five worst rows or edges, as a notebook shows a result."""
    template = _templates().get_template("summary.html.jinja")
    return template.render(result=result, answer=judge(result), worst=worst_few(result, 5))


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
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    environment.filters |= {f.__name__.lstrip("_"): f for f in (counted, percent, shorten, spoken, _value)}
    assets = files(__package__) / "assets"
    environment.globals["inline"] = lambda name: Markup((assets / name).read_text(encoding="utf-8"))
    return environment
