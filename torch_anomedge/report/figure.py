"""A result as a Matplotlib figure."""

from textwrap import fill
from typing import TYPE_CHECKING

from torch_anomedge.explanations.formatting import percent, shorten
from torch_anomedge.report.answer import has_ground, judge, unit
from torch_anomedge.report.distribution import histogram
from torch_anomedge.report.entries import worst_few
from torch_anomedge.report.layout import Layout, lay_out
from torch_anomedge.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FLAGGED, _EDGE, _DECOY = "#c9302c", "#5b7a9d", "#d98e04"
_LISTED = 12


def plot_result(result: Result) -> "Figure":
    """Draw the worst edges, the scores of edges against decoys, and the whole graph if it is small."""
    # pyplot takes a second to load, which a run that only writes its report should not pay.
    import matplotlib.pyplot as plt

    layout, answer = lay_out(result), judge(result)
    panels = 2 if layout is None else 3
    figure, axes = plt.subplots(1, panels, figsize=(4.6 * panels, 4.6), layout="constrained")
    figure.suptitle(answer.headline, weight="bold")
    if answer.facts:
        notes = (f"{label}: {answer.facts[label]}" for label in ("Not checked", "Probability"))
        figure.supxlabel(fill(" ".join(notes), 70 * panels), fontsize="small", color="0.35", parse_math=False)
    _draw_worst(axes[0], result)
    _draw_scores(axes[1], result)
    if layout is not None:
        _draw_graph(axes[2], result, layout)
    if "inline" in plt.get_backend():
        # A notebook shows both the open figures and the returned value, which would be this one twice.
        plt.close(figure)
    return figure


def _draw_worst(axes: "Axes", result: Result) -> None:
    rows = worst_few(result, _LISTED)
    places, scores = range(len(rows)), [row.score for row in rows]
    axes.scatter(scores, places, c=[_FLAGGED if row.flagged else _EDGE for row in rows], zorder=2)
    joint = "→" if "direction" in result.use else "–"
    labels = [f"{shorten(row.source, 16)} {joint} {shorten(row.target, 16)}" for row in rows]
    axes.set_yticks(places, labels, parse_math=False)
    chances = axes.secondary_yaxis("right")
    chances.set_yticks(
        places, [percent(row.probability) if has_ground(result) or row.flagged else "?" for row in rows]
    )
    chances.set_ylabel("probability")
    axes.grid(axis="y", color="0.92")
    axes.set(
        title=f"Worst {unit(result)}s (flagged in red)", xlabel="score", ylim=(max(1, len(rows)) - 0.5, -0.5)
    )


def _draw_scores(axes: "Axes", result: Result) -> None:
    axes.set(title=f"{unit(result).capitalize()}s against decoys", xlabel="score", ylabel="share")
    axes.spines[["top", "right"]].set_visible(False)
    if (bins := histogram(result)) is None:
        return
    axes.set_xscale("log" if bins.logarithmic else "linear")
    axes.stairs(bins.edges, bins.bounds, fill=True, color=_EDGE, alpha=0.7, label=f"{unit(result)}s")
    if bins.decoys:
        axes.stairs(bins.decoys, bins.bounds, color=_DECOY, linewidth=2, label="decoys")
    if bins.threshold is not None:
        axes.axvline(bins.threshold, color=_FLAGGED, linestyle="--", label="flags begin")
    axes.legend(frameon=False)


def _draw_graph(axes: "Axes", result: Result, layout: Layout) -> None:
    from matplotlib.collections import LineCollection

    segments = layout.position[result.graph.edges.numpy(force=True).T]
    flagged = result.edge_flagged.numpy(force=True)
    axes.add_collection(LineCollection(list(segments[~flagged]), colors="0.75", linewidths=0.7, zorder=1))
    axes.add_collection(LineCollection(list(segments[flagged]), colors=_FLAGGED, linewidths=1.6, zorder=2))
    x, y = layout.position.T
    axes.scatter(x, y, s=min(60, 1500 / len(x) + 4), color=_EDGE, zorder=3)
    axes.set(title="The graph", aspect="equal")
    axes.set_axis_off()
