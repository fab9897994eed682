"""The warnings that no reader may miss."""

from collections.abc import Sequence

from proglock.outputs.certificate.statements import record_notices
from proglock.outputs.findings import Findings
from proglock.outputs.report.answer import result_alerts


def first_page_notices(endpoints: Sequence[Findings]) -> list[str]:
    """One that does not hold for every endpoint names those that it is about."""
    by_endpoint = [[*record_notices(findings), *result_alerts(findings)] for findings in endpoints]
    notices = [
        text if all(text in others for others in by_endpoint) else f"{findings.plan.endpoint.name}: {text}"
        for findings, own in zip(endpoints, by_endpoint, strict=True)
        for text in own
    ]
    return list(dict.fromkeys([*notices, *endpoints[0].cut_alerts]))
