"""The Analysis Data Reviewer's Guide."""

import re
from collections.abc import Collection, Sequence
from pathlib import PurePosixPath

from proglock import assets
from proglock.audit import environment
from proglock.audit.checks import Check
from proglock.formatting import p_value
from proglock.outputs import source_wording, wording
from proglock.outputs.certificate import freeze_tables, statements
from proglock.outputs.certificate.model_card import model_card
from proglock.outputs.displays import Display
from proglock.outputs.findings import Findings
from proglock.outputs.render.html import render_html
from proglock.outputs.report import data_tables
from proglock.outputs.table import Row, Table
from proglock.study import paths
from proglock.study.layout import LATEST
from proglock.submission import package_paths, spelling, sponsor
from proglock.submission.datasets import Dataset, Tabulation
from proglock.submission.define import NOT_PRESPECIFIED
from proglock.submission.transport import PRECISION
from proglock.tolerance import TOLERANCE

MAPPINGS_SHOWN = 60
# What ADaMIG requires of every ADSL, beyond the identifiers and the planned treatment.
_CORE_VARIABLES = ("SUBJID", "SITEID", "AGE", "AGEU", "SEX", "RACE", "ARM")
_PURPOSES = {
    package_paths.CHECKSUMS: "SHA-256 of every file outside misc/audit/",
    package_paths.DEFINE_XML: "Variables, code lists, derivations and results",
    package_paths.STYLESHEET: "Shows define.xml in a browser",
    package_paths.DEFINE_PDF: "define.xml as that stylesheet shows it",
    package_paths.GUIDE: "This guide",
    package_paths.BOOTSTRAP: "Installs proglock, reruns from the transport files, and compares. Start here.",
    package_paths.SECOND_OPINION: "Computes the scores and the hazard ratios again in R, without proglock",
    package_paths.SOURCE: "The source code of proglock, in the pkglite format",
    package_paths.PINS: "Every Python package, with its version and hashes",
    package_paths.STUDY_FILE: "The analysis plan, with YAML's escapes for what is not ASCII",
    package_paths.MODEL: "The frozen imputer and score, as plain data",
    package_paths.LOCK: "The hashes of the freeze, and the plan with every default filled in",
    package_paths.VARIABLES: "The variable and the submitted levels of each covariate of the plan",
    package_paths.MAPPINGS: "Every name, label and value that was respelled",
    package_paths.TRAIL: "The hash-chained audit trail",
    package_paths.TRAIL_PDF: "The trail, to read",
    package_paths.TRAIL_CSV: "The trail, to sort and filter",
    package_paths.TRAIL_CHECKSUMS: "SHA-256 of every file in misc/audit/",
    package_paths.copy_of(paths.LOCK): "The same lock, where signatures look for it",
    package_paths.copy_of(paths.CERTIFICATE_PDF): "The freeze certificate",
    package_paths.copy_of(LATEST.report_pdf): "The hazard-ratio report",
    package_paths.copy_of(LATEST.hr_table): "Every hazard ratio and test, in full precision",
    package_paths.copy_of(LATEST.scores): "Each trial subject's score",
    package_paths.copy_of(LATEST.imputed_cells): "Every imputed cell",
    package_paths.copy_of(LATEST.description): "The descriptive statistics, in full precision",
}
_BY_FOLDER = {
    f"{package_paths.MISC}/{paths.RESULTS}/tables": "Results in full precision",
    f"{package_paths.MISC}/{paths.RESULTS}/figures": "A figure alone",
    package_paths.copy_of(paths.DESIGN): "Events and power, as planned",
    package_paths.copy_of(paths.SIMULATION): "Simulated operating characteristics",
}


def guide_html(tabulation: Tabulation, checks: list[Check], files: Collection[str], displays: Sequence[Display]) -> str:
    findings = tabulation.findings
    plan, lock = findings.plan, findings.lock
    adsl = {field.name for field in tabulation.datasets[0].fields}
    purposes = dict(_PURPOSES)
    for display in displays:
        file = package_paths.table_file if isinstance(display.content, Table) else package_paths.figure_file
        purposes[file(display.name)] = display.content.title
    for dataset in tabulation.datasets:
        purposes[package_paths.dataset_file(dataset.name)] = dataset.label
        purposes[package_paths.dataset_file(dataset.name, "json")] = "The same, as Dataset-JSON 1.1"
    sources = {path: digest for record in findings.records.values() for path, digest in record.files.items()}
    pins, used = _pins(), environment.software()
    tables = {
        "results": _result_table(findings),
        "flow": data_tables.flow_table(findings),
        "missing": data_tables.missing_table(findings),
        "sources": freeze_tables.file_table("Source files, which are not in this package", sources),
        "hashes": freeze_tables.hash_table(lock),
        "amendments": freeze_tables.amendment_table(lock),
        "covariates": _covariate_table(tabulation),
        "mappings": _mapping_table(tabulation),
        "datasets": _dataset_table(tabulation.datasets),
        "checks": _check_table(checks),
        "programs": _file_table(
            "Programs", [path for path in files if path.startswith(package_paths.PROGRAMS)], purposes
        ),
        "software": freeze_tables.software_table(lock, used),
        "files": _file_table(
            "Other files", [path for path in files if not path.startswith(package_paths.PROGRAMS)], purposes
        ),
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
        notices=statements.record_notices(findings),
        prespecified=all(
            statements.is_prespecified(findings, e)
            for d in displays
            if isinstance(d.content, Table)
            for e in d.content.estimates
        ),
        model_card=model_card(plan, findings.card),
        absent=[name for name in _CORE_VARIABLES if name not in adsl],
        unpinned=[f"{n} {v}, pinned at {pins[n]}" for n, v in used["packages"].items() if pins.get(n, v) != v],
        python=used["python"],
        programs=f"{package_paths.root(plan)}/{package_paths.PROGRAMS}",
        root=package_paths.root(plan),
        rules=spelling.RULES,
        precision=PRECISION,
        tolerance=TOLERANCE,
        not_prespecified=NOT_PRESPECIFIED,
        wording=wording,
        source_wording=source_wording,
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
    note = f"{wording.analysis_in_words(plan, plan.primary)} misc/{LATEST.hr_table} has every result in full precision."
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
    header, note = (
        ("Kind", "Variable", "In the study", "As submitted"),
        f"{extent}{package_paths.MAPPINGS} lists every one.",
    )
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
