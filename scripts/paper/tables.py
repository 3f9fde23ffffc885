"""The results as Markdown tables, and their places in docs/paper.md."""

import re
from collections.abc import Iterable, Mapping, Sequence

from paper.experiments import Cell
from paper.protocol import HARDER, PRINTED, TABLE_1, TITLES

_RANKERS = ("random", "cosine", "lowrank", "als", "admm", "auto")
_METRICS = {
    "hit_at_10": "Hit@10",
    "auc": "AUC",
    "average_precision": "AP",
    "edge_f1": "Edge F1",
    "relative_error": "Relative error",
}


def result_tables(cells: Sequence[Cell]) -> dict[str, str]:
    """Each table, by the name that marks its place in the page."""
    graphs = [graph for graph in TABLE_1 if any(cell.graph == graph for cell in cells)]
    harder = [graph for graph in HARDER if any(cell.graph == graph for cell in cells)]
    drawn = [graph for graph in graphs if any(c.graph == graph and c.method == "observed" for c in cells)]
    standard = "auc", "average_precision"
    untuned = [cell for cell in cells if cell.way != "tuned"]
    return {
        "hits": _table(cells, ["hit_at_10"], _RANKERS, graphs),
        "mrr": _table(cells, ["paper_mrr"], ("lowrank", "als", "admm"), graphs),
        "standard": _table(untuned, standard, _RANKERS[1:], graphs),
        "harder": _table(
            [cell for cell in cells if cell.way != "tuned" or cell.metric != "auc"],
            ["hit_at_10", "auc"],
            _RANKERS,
            harder,
        ),
        "recovery": _table(cells, ["edge_f1", "relative_error"], ("observed", "admm", "glasso"), drawn),
    }


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def refreshed(page: str, blocks: Mapping[str, str]) -> str:
    """`page`, with what stands between `<!-- name -->` and `<!-- end -->` replaced by that block."""

    def block(match: re.Match[str]) -> str:
        return f"<!-- {match[1]} -->\n{blocks[match[1]]}\n<!-- end -->"

    return re.sub(r"<!-- (\w+) -->\n.*?<!-- end -->", block, page, flags=re.DOTALL)


def _table(cells: Sequence[Cell], metrics: Sequence[str], methods: Sequence[str], graphs: list[str]) -> str:
    found = {(cell.metric, cell.method, cell.way, cell.graph): cell for cell in cells}
    several, rows = len(metrics) > 1, []
    for metric in metrics:
        for method in methods:
            lead = [*([_METRICS[metric]] if several else []), TITLES[method]]
            if not several and (printed := PRINTED[metric].get(method)):
                figures = dict(zip(TABLE_1, printed, strict=True))
                rows.append([*lead, "*paper*", *(f"*{figures[graph]:.1f}*" for graph in graphs)])
            for way in "", "tuned", "label-free":
                if (metric, method, way, graphs[0]) in found:
                    rows.append([*lead, way, *(_text(found[metric, method, way, graph]) for graph in graphs)])
    return markdown([*(["metric"] if several else []), "method", "settings", *graphs], rows)


def _text(cell: Cell) -> str:
    text = f"{cell.mean:.1f} ± {cell.error:.1f}"
    return f"{text} ({cell.candidates:.1f})" if cell.metric == "paper_mrr" else text
