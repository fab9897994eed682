"""Whether a report may compare a p-value with a planned level."""

from proglock.analysis.testing_cautions import why_no_threshold
from proglock.formatting import p_value, plain
from proglock.outputs.findings import Findings


def threshold_sentence(findings: Findings, p_one_sided: float, test: str = "adjusted log-rank test") -> str:
    """For the primary analysis of one treated arm."""
    plan, start = findings.plan, f"The {test}'s one-sided p-value"
    if plan.hypotheses:
        return f"{start} is {p_value(p_one_sided)}. It is nominal: the table of decisions has the planned tests."
    why = why_no_threshold(plan, len(findings.results.treatments))
    if why or plan.endpoint != plan.endpoints[0]:
        return (
            f"{start} is {p_value(p_one_sided)}. It is compared with no threshold, because "
            f"{why or 'this is not the primary endpoint'}, and the plan has no testing section to share α."
        )
    below = "below" if p_one_sided < plan.alpha else "not below"
    return f"{start}, {p_value(p_one_sided)}, is {below} the planned {plain(plan.alpha)}."
