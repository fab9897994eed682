"""The outcome of one numbered check."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from proglock.files import differs_in_line_ends, file_sha256

LINE_ENDS = (
    "has other line ends than were recorded, as after a checkout by Git on Windows. Put `* -text` in the study's "
    ".gitattributes, and clone it again"
)


def mismatch(path: Path, expected: str | None) -> str:
    """Completes a sentence that begins with a file which lacks the expected hash."""
    return LINE_ENDS if differs_in_line_ends(path, expected) else "has changed" if path.exists() else "is missing"


@dataclass(frozen=True)
class Problem:
    """Programs decide by `path`, the file at fault. `text` is for people, and begins with a file or an entry."""

    path: str
    text: str

    def __str__(self) -> str:
        return self.text

    def inside(self, folder: str) -> "Problem":
        return Problem(f"{folder}/{self.path}", f"{folder}/{self.text}")


@dataclass
class Check:
    """A note is something to know that is no fault."""

    number: int
    title: str
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped: bool = False

    @property
    def status(self) -> str:
        return "failed" if self.problems else "skipped" if self.skipped else "passed"

    def fail(self, path: str, fault: str) -> None:
        """`fault` completes a sentence that begins with the path."""
        self.problems.append(Problem(path, f"{path} {fault}"))

    def fail_with(self, path: str, error: Exception) -> None:
        """For an error that names the file itself."""
        self.problems.append(Problem(path, str(error)))

    def skip(self, why: str) -> None:
        self.skipped = True
        self.notes.append(why)

    def compare(self, folder: Path, hashes: Mapping[str, str], record: str) -> None:
        """Note each file that is not what `record` says."""
        for path, expected in sorted(hashes.items()):
            found = file_sha256(folder / path)
            if found is None:
                self.fail(path, f"is missing; {record} lists it")
            elif found != expected and differs_in_line_ends(folder / path, expected):
                self.fail(path, LINE_ENDS)
            elif found != expected:
                self.fail(path, f"has changed: its SHA-256 is not the one in {record}")

    def to_document(self) -> dict[str, object]:
        return {"status": self.status, **vars(self), "problems": list(map(str, self.problems))}
