"""Where everything lies in a package. Paths are relative to its root, m5/datasets/<study>/.

Every command parses the packaging rules, so this module is light and raises nothing.
"""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Literal

from proglock.audit import history
from proglock.audit.entry import Entry
from proglock.files import read_json
from proglock.study import paths
from proglock.study.layout import LATEST
from proglock.study.plan import Plan
from proglock.study.submission_section import submission_of

CHECKSUMS = "checksums.txt"

DATASETS = "analysis/adam/datasets"
DEFINE_XML = f"{DATASETS}/define.xml"
STYLESHEET = f"{DATASETS}/define.xsl"
DEFINE_PDF = f"{DATASETS}/define.pdf"
GUIDE = f"{DATASETS}/adrg.pdf"

PROGRAMS = "analysis/adam/programs"
BOOTSTRAP = f"{PROGRAMS}/rerun.py"
SECOND_OPINION = f"{PROGRAMS}/second-opinion.r"
SOURCE = f"{PROGRAMS}/proglock-pkglite.txt"
PINS = f"{PROGRAMS}/requirements.txt"
STUDY_FILE = f"{PROGRAMS}/study.yaml"
MODEL = f"{PROGRAMS}/model.json"
LOCK = f"{PROGRAMS}/lock.json"
VARIABLES = f"{PROGRAMS}/variables.json"

# Under misc/, frozen/, results/ and audit/ hold copies of the study's files, at the paths that signatures name.
MISC = "misc"
MAPPINGS = f"{MISC}/mappings.csv"
TRAIL = f"{MISC}/{paths.TRAIL}"
TRAIL_PDF = f"{MISC}/{paths.AUDIT}/trail.pdf"
TRAIL_CSV = f"{MISC}/{paths.AUDIT}/trail.csv"
# audit/ grows with every command and signature. With a list of its own, all else stays the same to the byte.
TRAIL_CHECKSUMS = f"{MISC}/{paths.AUDIT}/trail-checksums.txt"

ALWAYS_COPIED = (
    paths.LOCK,
    paths.CERTIFICATE_PDF,
    LATEST.report_pdf,
    LATEST.hr_table,
    LATEST.scores,
    LATEST.imputed_cells,
    LATEST.description,
)
_COPIED_FOLDERS = (f"{LATEST.folder}/tables", f"{LATEST.folder}/figures")
_LEGAL_FOLDER = re.compile(r"[a-z0-9-]{1,64}")
_LEGAL_FILE = re.compile(r"(?=.{3,64}$)[a-z0-9-]+\.[a-z0-9]+")


def slug(text: str) -> str:
    return "-".join(re.findall(r"[a-z0-9]+", text.lower()))


def is_legal(path: str) -> bool:
    """Lower-case letters, digits and hyphens, one period in a file's name, and at most 64 characters."""
    *folders, name = path.split("/")
    return bool(_LEGAL_FILE.fullmatch(name) and all(map(_LEGAL_FOLDER.fullmatch, folders)))


def root(plan: Plan) -> str:
    """From the folder that holds m5/."""
    return f"m5/datasets/{slug(plan.study_id)}"


def in_study(plan: Plan, path: str = "") -> str:
    """From the study folder."""
    return f"{paths.SUBMISSION}/{root(plan)}/{path}".removesuffix("/")


def dataset_files(plan: Plan, extension: str = "xpt") -> list[str]:
    return [dataset_file(name, extension) for name in ("ADSL", "ADTTE", *(["ADEXT"] if plan.external else []))]


def dataset_file(name: str, extension: str = "xpt") -> str:
    return f"{DATASETS}/{name.lower()}.{extension}"


def json_files(plan: Plan) -> list[str]:
    return dataset_files(plan, "json") if submission_of(plan)["dataset_json"] else []


def copy_of(path: str) -> str:
    return f"{MISC}/{path}"


def figure_file(name: str) -> str:
    return f"{MISC}/figures/{slug(name)}.pdf"


def table_file(name: str) -> str:
    return f"{MISC}/tables/{name}.rtf"


def display_files(folder: Path, kind: Literal["tables", "figures"]) -> list[str]:
    """The data decide which tables a study has, so its report lists them."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        return [
            table_file(n) if kind == "tables" else figure_file(n) for n in read_json(folder / LATEST.contents)[kind]
        ]
    return []


def copied_files(recorded: Collection[str]) -> list[str]:
    """The study's files that go in as they are. A design or simulation report goes as HTML only if it has no PDF."""
    optional = {path for path in recorded if str(PurePosixPath(path).parent) in (paths.DESIGN, paths.SIMULATION)}
    reports = (
        path
        for path in sorted(optional)
        if path.endswith(".pdf") or (path.endswith(".html") and path.removesuffix("html") + "pdf" not in optional)
    )
    results = sorted(path for path in recorded if history.is_under(path, *_COPIED_FOLDERS))
    return list(dict.fromkeys((*ALWAYS_COPIED, *results, *reports)))


def signature_files(recorded: Iterable[str]) -> list[str]:
    return sorted(path for path in recorded if history.is_under(path, paths.SIGNATURES))


def last_listed(entries: list[Entry]) -> int:
    """The last entry that is not of `proglock package`, so that packaging again finds nothing to do."""
    last, packaging = 0, False
    for entry in entries:
        if entry.step == "start":
            packaging = entry.parameters.get("command") == "package"
        if not packaging:
            last = entry.seq
    return last
