"""The Analysis Data Reviewer's Guide."""

import re
from collections.abc import Collection
from pathlib import PurePosixPath

from proglock import assets
from proglock.audit import environment
from proglock.audit.checks import Check
from proglock.documents import descriptive_tables, freeze_tables, wording
from proglock.documents.findings import Findings
from proglock.documents.numbers import p_value
from proglock.documents.rendering import render_html
from proglock.documents.table import Row, Table
from proglock.study import paths
from proglock.submission import layout, spelling, sponsor
from proglock.submission.datasets import Dataset, Tabulation
from proglock.submission.define import NOT_PRESPECIFIED
from proglock.submission.programs import TOLERANCE
from proglock.submission.transport import PRECISION

MAPPINGS_SHOWN = 60
# What ADaMIG requires of every ADSL, beyond the identifiers and the planned treatment.
_CORE_VARIABLES = ("SUBJID", "SITEID", "AGE", "AGEU", "SEX", "RACE", "ARM")
_PURPOSES = {
    layout.CHECKSUMS: "SHA-256 of every file outside misc/audit/",
    layout.DEFINE_XML: "Variables, code lists, derivations and results",
    layout.STYLESHEET: "Shows define.xml in a browser",
    layout.DEFINE_PDF: "define.xml as that stylesheet shows it",
    layout.GUIDE: "This guide",
    layout.BOOTSTRAP: "Restores and installs proglock, reruns from the transport files, and compares. Start here.",
    layout.SECOND_OPINION: "Computes the scores and the hazard ratios again in R, without proglock",
    layout.SOURCE: "The source code of proglock, in the pkglite format",
    layout.PINS: "Every Python package, with its version and hashes",
    layout.STUDY_FILE: "The analysis plan, with YAML's escapes for what is not ASCII",
    layout.MODEL: "The frozen imputer and score, as plain data",
    layout.LOCK: "The hashes of the freeze, and the plan with every default filled in",
    layout.VARIABLES: "The variable and the submitted levels of each covariate of the plan",
    layout.MAPPINGS: "Every name, label and value that was respelled",
    layout.TRAIL: "The hash-chained audit trail",
    layout.TRAIL_PDF: "The trail, to read",
    layout.TRAIL_CSV: "The trail, to sort and filter",
    layout.TRAIL_CHECKSUMS: "SHA-256 of every file in misc/audit/",
    layout.copy_of(paths.LOCK): "The same lock, where signatures look for it",
    layout.copy_of(paths.CERTIFICATE_PDF): "The freeze certificate",
    layout.copy_of(paths.REPORT_PDF): "The hazard-ratio report",
    layout.copy_of(paths.HR_TABLE): "Every hazard ratio and test, in full precision",
    layout.copy_of(paths.SCORES): "Each trial subject's score",
    layout.copy_of(paths.IMPUTED_CELLS): "Every imputed cell",
    layout.copy_of(paths.DESCRIPTION): "The descriptive statistics, in full precision",
}
_BY_FOLDER = {
    f"{layout.MISC}/figures": "A figure, with its title and notes",
    f"{layout.MISC}/{paths.RESULTS}/figures": "A figure alone",
    layout.copy_of(paths.DESIGN): "Events and power, as planned",
    layout.copy_of(paths.SIMULATION): "Simulated operating characteristics",
}


def guide_html(tabulation: Tabulation, checks: list[Check], files: Collection[str], titles: dict[str, str]) -> str:
    """`titles` are those of the RTF tables, by file."""
    findings = tabulation.findings
    plan, lock = findings.plan, findings.lock
    adsl = {field.name for field in tabulation.datasets[0].fields}
    purposes = _PURPOSES | titles
    for dataset in tabulation.datasets:
        purposes[layout.dataset_file(dataset.name)] = dataset.label
        purposes[layout.dataset_file(dataset.name, "json")] = "The same, as Dataset-JSON 1.1"
    sources = {path: digest for record in findings.records.values() for path, digest in record["files"].items()}
    pins, used = _pins(), environment.software()
    tables = {
        "results": _result_table(findings),
        "flow": descriptive_tables.flow_table(findings),
        "missing": descriptive_tables.missing_table(findings),
        "sources": freeze_tables.file_table("Source files, which are not in this package", sources),
        "hashes": freeze_tables.hash_table(lock),
        "amendments": freeze_tables.amendment_table(lock),
        "covariates": _covariate_table(tabulation),
        "mappings": _mapping_table(tabulation),
        "datasets": _dataset_table(tabulation.datasets),
        "checks": _check_table(checks),
        "programs": _file_table("Programs", [path for path in files if path.startswith(layout.PROGRAMS)], purposes),
        "software": freeze_tables.software_table(lock, used),
        "files": _file_table("Other files", [path for path in files if not path.startswith(layout.PROGRAMS)], purposes),
    }
    return render_html(
        "submission/adrg.html.j2",
        plan=plan,
        lock=lock,
        findings=findings,
        tabulation=tabulation,
        tables=tables,
        texts=sponsor.texts(plan),
        questions={key: part["description"] for key, part in assets.json_schema("submission")["properties"].items()},
        notices=freeze_tables.timing_notices(lock),
        model_card=freeze_tables.model_card(plan, findings.card),
        absent=[name for name in _CORE_VARIABLES if name not in adsl],
        unpinned=[f"{n} {v}, pinned at {pins[n]}" for n, v in used["packages"].items() if pins.get(n, v) != v],
        python=used["python"],
        programs=f"{layout.root(plan)}/{layout.PROGRAMS}",
        root=layout.root(plan),
        rules=spelling.RULES,
        precision=PRECISION,
        tolerance=TOLERANCE,
        not_prespecified=NOT_PRESPECIFIED,
        wording=wording,
    )


def _pins() -> dict[str, str]:
    return dict(re.findall(r"^([\w.-]+)==(\S+)", (assets.ENVS / "requirements.txt").read_text("ascii"), re.MULTILINE))


def _result_table(findings: Findings) -> Table:
    plan = findings.plan
    rows = [
        Row(
            (
                r.treatment,
                r.method.capitalize(),
                f"{r.n:,}",
                f"{r.events:,}",
                wording.estimate(r),
                p_value(r.p_one_sided),
            )
        )
        for pair in findings.primary
        for r in pair
    ]
    header = ("Arm", "Method", "n", "Events", f"HR ({wording.level(plan)} CI)", "p, one-sided")
    note = f"{wording.analysis_in_words(plan, plan.primary)} misc/{paths.HR_TABLE} has every result in full precision."
    return Table(f"The primary analysis, against {plan.control}", header, rows, "llrrrr", findings.context, [note])


def _covariate_table(tabulation: Tabulation) -> Table:
    plan, rows = tabulation.plan, []
    roles = {
        "predictor": plan.model.predictors,
        "adjustment": [name for analysis in plan.analyses for name in analysis.adjust],
        "stratum": [name for analysis in plan.analyses for name in analysis.strata],
        "subgroup": plan.subgroups,
        "randomization": plan.randomization.strata,
    }
    for name, names in tabulation.covariates.items():
        used = ", ".join(role for role, members in roles.items() if name in members) or "description"
        rows.append(Row((name, names.collected, names.imputed or "", names.flag or "", used)))
    header = ("In the plan", "As collected", "As imputed", "Imputation flag", "Used for")
    return Table("Covariates and their variables in ADSL", header, rows, "lllll")


def _mapping_table(tabulation: Tabulation) -> Table | None:
    mappings = sorted(tabulation.mappings, key=lambda mapping: mapping.place == "USUBJID")
    rows = [Row((m.kind.capitalize(), m.place, m.original, m.submitted)) for m in mappings[:MAPPINGS_SHOWN]]
    extent = f"These are the first {len(rows)} of {len(mappings):,}. " if len(rows) < len(mappings) else ""
    header, note = ("Kind", "Variable", "In the study", "As submitted"), f"{extent}{layout.MAPPINGS} lists every one."
    return Table("What was respelled", header, rows, "llll", notes=[note], widths=(10, 14, 38, 38)) if rows else None


def _dataset_table(datasets: list[Dataset]) -> Table:
    rows = []
    for dataset in datasets:
        shape = f"{dataset.structure}, sorted by {', '.join(dataset.keys)}. {dataset.comment}"
        sizes = (f"{len(dataset.fields[0].values):,}", f"{len(dataset.fields):,}")
        rows.append(Row((f"{dataset.name}\n{dataset.label}", shape, *sizes)))
    header = ("Data set", "Content", "Records", "Variables")
    return Table("Analysis data sets", header, rows, "llrr", widths=(24, 54, 11, 11))


def _check_table(checks: list[Check]) -> Table:
    rows = [Row((" ".join([f"{check.title}.", *check.notes]), check.status.capitalize())) for check in checks]
    return Table("Checks that were run on these files", ("Check", "Result"), rows, "ll", widths=(88, 12))


def _file_table(title: str, files: list[str], purposes: dict[str, str]) -> Table:
    rows: list[Row] = []
    for path in sorted(map(PurePosixPath, files), key=lambda path: (path.parent.parts, path.name)):
        if (heading := Row((f"{path.parent}/",), "heading")) not in rows:
            rows.append(heading)
        rows.append(Row((path.name, purposes.get(str(path)) or _BY_FOLDER.get(str(path.parent), "")), "detail"))
    return Table(title, ("File", "Content"), rows, "ll", widths=(30, 70))
