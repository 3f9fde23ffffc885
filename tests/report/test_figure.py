import io

import matplotlib.pyplot as plt
import pytest
from support.scripted import named_path, scripted_result

plt.switch_backend("agg")


def drawn(result):
    figure = result.plot()
    figure.savefig(io.BytesIO(), dpi=30)
    plt.close(figure)
    return figure


def test_the_figure_shows_the_worst_edges_the_decoys_and_the_graph():
    # As mathematics, the first name would fail to parse.
    figure = drawn(scripted_result(named_path([r"$\nope$", "b", "c", "d"]), [0.2, 0.9, 0.1]))
    worst, scores, graph = figure.axes
    assert figure.get_suptitle().startswith("1 of 3 edges looks out of place")
    assert [label.get_text() for label in worst.get_yticklabels()] == ["b – c", r"$\nope$ – b", "c – d"]
    assert worst.collections[0].get_offsets()[:, 0].tolist() == pytest.approx([0.9, 0.2, 0.1])
    assert [patch.get_data().values.sum() for patch in scores.patches] == pytest.approx([1, 1])
    assert [len(lines.get_segments()) for lines in graph.collections[:2]] == [2, 1]


@pytest.mark.parametrize("nodes", [1, 400])
def test_an_empty_or_large_graph_is_not_drawn(nodes):
    assert len(drawn(scripted_result(named_path(range(nodes)))).axes) == 2
