"""Tables of the hashes, files and software behind a report."""

from dataclasses import replace

from proglock.audit import environment
from proglock.outputs.certificate import freeze_tables
from proglock.outputs.findings import Findings
from proglock.outputs.table import Table


def record_tables(findings: Findings) -> list[Table]:
    lock = findings.lock
    inputs = lock.external_hashes | findings.records["trial"].files
    notes = [
        f"Another version of the trial data was used before, with SHA-256 {' and '.join(hashes)}."
        for hashes in other_versions(findings)
    ]
    files = replace(freeze_tables.file_table("Input files", inputs), notes=notes)
    return [freeze_tables.hash_table(lock), freeze_tables.amendment_table(lock), files]


def other_versions(findings: Findings) -> list[list[str]]:
    versions: list[list[str]] = findings.read(findings.layout.trial_record)["other_versions"]
    return versions


def software_table(findings: Findings) -> Table:
    return freeze_tables.software_table(findings.lock, environment.software())
