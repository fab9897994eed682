"""The outcome of one numbered check."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from proglock.files import file_sha256


@dataclass
class Check:
    """Each problem begins with the file or entry at fault. A note is something to know that is no fault."""

    number: int
    title: str
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped: bool = False

    @property
    def status(self) -> str:
        return "failed" if self.problems else "skipped" if self.skipped else "passed"

    def skip(self, why: str) -> None:
        self.skipped = True
        self.notes.append(why)

    def compare(self, folder: Path, hashes: Mapping[str, str], record: str) -> None:
        """Note each file that is not what `record` says."""
        for path, expected in sorted(hashes.items()):
            found = file_sha256(folder / path)
            if found is None:
                self.problems.append(f"{path} is missing; {record} lists it")
            elif found != expected:
                self.problems.append(f"{path} has changed: its SHA-256 is not the one in {record}")
