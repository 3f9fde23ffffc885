"""The suspect nodes and the missing links, as the page's script takes them."""

from typing import Any

from torch_anomedge.explanations.findings import Findings
from torch_anomedge.explanations.formatting import shorten
from torch_anomedge.explanations.missing import MissingLinks
from torch_anomedge.explanations.suspects import SuspectNodes

_MOST, _LONGEST = 200, 600


def listed_findings(findings: Findings | None) -> tuple[dict[str, Any], list[int]]:
    """The two lists, and the nodes in them."""
    if findings is None:
        return {}, []
    suspects, missing = listed_suspects(findings.suspects), listed_missing(findings.missing)
    return {"suspects": suspects, "missing": missing}, nodes_in([*suspects, *missing])


def listed_suspects(suspects: SuspectNodes) -> list[dict[str, Any]]:
    fields = suspects.node, suspects.rows, suspects.suspect_rows, suspects.group
    return [
        {"nodes": [node], "rows": rows, "suspect": suspect, "group": group, "reason": shorten(why, _LONGEST)}
        for node, rows, suspect, group, why in zip(
            *(f[:_MOST].tolist() for f in fields), suspects.reason, strict=False
        )
    ]


def listed_missing(missing: MissingLinks) -> list[dict[str, Any]]:
    pairs, chances = missing.edge_index.T[:_MOST].tolist(), missing.probability.nan_to_num().tolist()
    return [
        {"nodes": pair, "probability": round(chance, 4), "reason": shorten(why, _LONGEST)}
        for pair, chance, why in zip(pairs, chances, missing.reason, strict=False)
    ]


def nodes_in(items: list[dict[str, Any]]) -> list[int]:
    return [node for item in items for node in item["nodes"]]
