"""Tables of what was read, left out and filled in."""

from collections import Counter

from proglock.analysis.completion import fill_methods
from proglock.formatting import plain, share
from proglock.outputs.findings import Findings
from proglock.outputs.report.descriptive_tables import arm_name, columns_by_arm
from proglock.outputs.table import Row, RowKind, Table

IMPUTED_CELLS_SHOWN = 60


_FLOW_ROWS: dict[str, RowKind] = {"read": "data", "excluded": "detail", "kept": "strong"}


def flow_table(findings: Findings) -> Table:
    rows = []
    for cohort, record in findings.records.items():
        rows.append(Row(("Trial" if cohort == "trial" else "External cohort",), "heading"))
        for step in record.flow:
            text = step["text"][:1].upper() + step["text"][1:] if step["text"].split()[0].isalpha() else step["text"]
            rows.append(Row((text, f"{step['count']:,}"), _FLOW_ROWS[step["kind"]]))
        if cohort == "trial":
            rows += [Row((arm_name(findings, arm), f"{arm['n']:,}"), "detail") for arm in findings.description["arms"]]
    source = findings.source(" and ".join(f"validate_{cohort}" for cohort in findings.records), *findings.records)
    return Table("Subject flow", ("Step", "Count"), rows, "lr", findings.context, [source])


def missing_table(findings: Findings) -> Table:
    header, groups = columns_by_arm(findings, with_external=True, with_total=False)
    methods = fill_methods(findings.plan)
    rows = []
    for name in findings.plan.covariates:
        summaries = [(group["variables"].get(name), group["n"]) for group in groups]
        if any(summary and summary["missing"] for summary, _ in summaries):
            counts = (share(summary["missing"], n) if summary else "not read" for summary, n in summaries)
            rows.append(Row((findings.label(name), *counts, methods.get(name, "not imputed"))))
    complete = "No other covariate has a missing value." if rows else ""
    return Table(
        "Missing covariate values",
        ("", *header, "In the trial,\nfilled by"),
        rows or [Row(("No covariate has a missing value.",), "remark")],
        "l" + "r" * len(groups) + "l",
        findings.context,
        [f"{complete} {findings.source('describe', 'trial', 'external')}".strip()],
    )


def imputed_table(findings: Findings) -> Table | None:
    cells = findings.imputed_cells
    if not cells:
        return None
    totals = Counter(cell["cohort"] for cell in cells)
    rows = []
    for cell in cells[:IMPUTED_CELLS_SHOWN]:
        value = cell["value"] if findings.plan.covariates[cell["variable"]].levels else plain(float(cell["value"]), 4)
        rows.append(Row((cell["cohort"].capitalize(), cell["id"], cell["variable"], value, cell["method"])))
    extent = f"These are the first {len(rows)}. " if len(rows) < len(cells) else ""
    note = (
        f"Cells imputed: {totals['trial']:,} in the trial and {totals['external']:,} in the external cohort. {extent}"
        "results/tables/imputed.csv lists every one. Program: proglock, rule impute_trial."
    )
    return Table(
        "Imputed cells", ("Cohort", "Subject", "Variable", "Value", "Method"), rows, "lllrl", findings.context, [note]
    )
