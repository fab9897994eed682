"""Whether a report may compare a p-value with a planned level."""

from proglock.formatting import p_value, plain
from proglock.outputs.findings import Findings


def threshold_sentence(findings: Findings, p_one_sided: float, test: str = "adjusted log-rank test") -> str:
    """For the primary analysis of one treated arm."""
    alpha = findings.plan.alpha
    below = "below" if p_one_sided < alpha else "not below"
    return f"The {test}'s one-sided p-value, {p_value(p_one_sided)}, is {below} the planned {plain(alpha)}."
