"""What a run finds beyond single rows."""

from typing import Any, NamedTuple

from torch_anomedge.explanations.missing import MissingLinks, missing_links
from torch_anomedge.explanations.suspects import SuspectNodes, suspect_nodes
from torch_anomedge.result import Result


class Findings(NamedTuple):
    """The suspect nodes and the missing links, for `write_outputs` and `render_report`."""

    suspects: SuspectNodes
    missing: MissingLinks


def findings_of(result: Result, data: Any, count: int = 100) -> Findings:
    """At most `count` of each. `data` is the graph that went to `detect`."""
    return Findings(suspect_nodes(result, data, count), missing_links(result, data, count))
