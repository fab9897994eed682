"""The trial report and the freeze certificate."""

from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from proglock.audit import environment
from proglock.audit.lock import Lock, locked_plan
from proglock.documents import descriptive_tables, dictionary, freeze_tables, result_tables, wording
from proglock.documents.findings import Findings
from proglock.documents.rendering import render_html
from proglock.documents.workflow_graph import drawn_rules
from proglock.study.plan import Plan


def certificate_html(lock: Lock, card: Mapping[str, Any]) -> str:
    """Made from the lock and the model alone, so that it stays the same whatever happens to the study file."""
    plan = locked_plan(lock)
    files = freeze_tables.file_table("Files that were frozen", {f["path"]: f["sha256"] for f in lock["external_files"]})
    return render_html("certificate.html.j2", **_freeze(plan, lock, card), files=files)


def report_html(findings: Findings, kaplan_meier: str, score: str, forests: list[str]) -> str:
    """The figures are SVG from `proglock.documents.figures`."""
    plan, lock = findings.plan, findings.lock
    inputs = {file["path"]: file["sha256"] for file in lock["external_files"]} if plan.model.supplied else {}
    for record in reversed(findings.records.values()):
        inputs |= record["files"]
    tables = {
        "hazard_ratios": result_tables.hazard_ratio_tables(findings),
        "flow": descriptive_tables.flow_table(findings),
        "follow_up": descriptive_tables.follow_up_table(findings),
        "baseline": descriptive_tables.baseline_table(findings),
        "missing": descriptive_tables.missing_table(findings),
        "imputed": descriptive_tables.imputed_table(findings),
        "population": descriptive_tables.population_table(findings) if plan.external else None,
        "variables": dictionary.variable_table(findings),
        "results": dictionary.result_table(findings),
        "inputs": freeze_tables.file_table("Input files", inputs),
        "software": freeze_tables.software_table(lock, environment.software()),
    }
    return render_html(
        "report.html.j2",
        **_freeze(plan, lock, findings.card),
        findings=findings,
        tables=tables,
        figures={"kaplan_meier": Markup(kaplan_meier), "score": Markup(score), "forests": list(map(Markup, forests))},
        rules=drawn_rules(trained_here=not plan.model.supplied),
        wording=wording,
    )


def _freeze(plan: Plan, lock: Lock, card: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "plan": plan,
        "lock": lock,
        "notices": freeze_tables.timing_notices(lock),
        "plan_in_words": wording.plan_in_words(plan),
        "hashes": freeze_tables.hash_table(lock),
        "amendments": freeze_tables.amendment_table(lock),
        "model_card": freeze_tables.model_card(plan, card),
        "importance": freeze_tables.importance_table(plan, card),
    }
