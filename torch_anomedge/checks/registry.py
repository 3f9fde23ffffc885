"""The checks, by the names that `use` takes."""

from torch_anomedge.checks.direction import check_direction
from torch_anomedge.checks.events import Events, Probes
from torch_anomedge.checks.evidence import Check, Evidence
from torch_anomedge.checks.time import check_time
from torch_anomedge.checks.type import check_type
from torch_anomedge.checks.values import check_values

CHECKS: dict[str, Check] = {
    "direction": check_direction,
    "time": check_time,
    "type": check_type,
    "values": check_values,
}
# Fewer events than this cannot show what is usual.
_FEWEST = 8


def run_checks(events: Events, probes: Probes) -> dict[str, list[Evidence]]:
    """The evidence of each check that is in use."""
    return {name: CHECKS[name](events, probes) if len(events) >= _FEWEST else [] for name in events.rows.use}
