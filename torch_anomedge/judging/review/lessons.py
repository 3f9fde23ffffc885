"""What the verdicts taught, in words."""

from torch_anomedge.judging.review.evidence import Evidence
from torch_anomedge.judging.review.learner import Posterior


def describe(evidence: Evidence, posterior: Posterior) -> tuple[str, ...]:
    clarity = (posterior.weight / posterior.covariance.diagonal().sqrt()).tolist()
    clear = sorted(zip(clarity[1:], evidence.names[1:], strict=True), key=lambda pair: -abs(pair[0]))
    return tuple(
        f"Rows with {'high' if z > 0 else 'low'} {name.replace('_', ' ')} are more often bad here."
        for z, name in clear[:3]
        if abs(z) > 1.5
    )
