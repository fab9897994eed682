"""What the record shows about the order of freeze and unblinding. Every document takes its sentences from here."""

from proglock.errors import counted
from proglock.outputs.certificate.freeze_tables import timing_notices
from proglock.outputs.findings import Findings
from proglock.outputs.report.record_tables import other_versions
from proglock.outputs.table import Estimate


def record_notices(findings: Findings) -> list[str]:
    """Warnings for the first page of the report and of the reviewer's guide."""
    notices = timing_notices(findings.lock)
    if findings.plan.model.supplied:
        notices.append("The score was not trained here: it was supplied with the trial data.")
    if others := other_versions(findings):
        notices.append(f"{counted(len(others), 'other version')} of the trial data had been used before.")
    return notices


def record_assurance(findings: Findings) -> str:
    """What the record shows in the study's favour, or nothing."""
    if timing_notices(findings.lock):
        return ""
    amended = (
        f" There {'has' if len(earlier) == 1 else 'have'} been {counted(len(earlier), 'amendment')}."
        if (earlier := findings.lock.earlier)
        else ""
    )
    return (
        "By the audit trail, the score and the plan were locked before the trial's arms and outcomes were first read "
        f"together.{amended}"
    )


def is_prespecified(findings: Findings, estimate: Estimate) -> bool:
    """Whether the record shows that all which decides this result was locked before unblinding."""
    return not timing_notices(findings.lock)
