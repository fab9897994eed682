"""The plan that a package holds."""

from pathlib import Path

from proglock.errors import InputError
from proglock.study.loading import parse_plan
from proglock.study.plan import Plan
from proglock.study.yaml_nodes import MAX_BYTES
from proglock.submission.package_paths import Places


def submitted_plan(root: Path, places: Places) -> Plan:
    if not (root / places.study_file).is_file():
        raise InputError(f"{places.study_file} is missing. Keep the package's file names as they were sent.")
    with (root / places.study_file).open("rb") as file:
        return parse_plan(file.read(MAX_BYTES + 1))
