"""The installed files and versions, against what the installer and the packages themselves record."""

import base64
import csv
import hashlib
import platform
from collections import defaultdict
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path

from packaging.specifiers import SpecifierSet

from proglock import __version__, assets
from proglock.errors import counted
from proglock.files import files_under
from proglock.qualification.evidence import CannotCheck, Observation
from proglock.qualification.libraries import ROOT, distribution, libraries, project

NAMES_SHOWN = 10


def own_files() -> Iterator[Observation]:
    installed = distribution(ROOT)
    listed = _recorded(installed) if installed else {}
    if not installed or assets.PACKAGE / "__init__.py" not in listed:
        raise CannotCheck("proglock runs from a source folder, so no installer recorded its files. Install the wheel.")
    case = f"proglock, {counted(len(listed), 'file')}"
    yield Observation(case, "Version", installed.version, __version__)
    yield Observation(case, "Changed or missing", "none", _names(_changed([installed])))
    present = (assets.PACKAGE / name for name in files_under(assets.PACKAGE, "."))
    added = [path for path in present if path not in listed and "__pycache__" not in path.parts]
    yield Observation(case, "Added", "none", _names(added))


def versions() -> Iterator[Observation]:
    yield _version("Python", SpecifierSet(project()["requires-python"]), platform.python_version())
    for library in libraries():
        yield _version(library.name, library.accepted, library.installed.version if library.installed else None)


def library_files() -> Iterator[Observation]:
    installed = {library.name: library.installed for library in libraries() if library.installed}
    recorded = {name: each for name, each in installed.items() if _recorded(each)}
    if recorded:
        yield Observation(
            counted(len(recorded), "library", "libraries"),
            "Changed or missing",
            "none",
            _names(_changed(list(recorded.values()))),
        )
    if others := sorted(installed.keys() - recorded.keys()):
        raise CannotCheck(f"Neither pip nor uv installed these, so their files were not checked: {', '.join(others)}.")


def _version(name: str, accepted: SpecifierSet, found: str | None) -> Observation:
    fits = found is not None and accepted.contains(found, prereleases=True)
    return Observation(name, "Version", str(accepted).replace(",", ", ") or "any", found or "missing", fits=fits)


def _recorded(installed: metadata.Distribution) -> dict[Path, str]:
    """Each file's `algorithm=digest`. conda rewrites files after they are recorded, and keeps lists of its own."""
    if (installed.read_text("INSTALLER") or "").strip() == "conda":
        return {}
    # `Distribution.files` leaves out files that are missing, which are the very ones to report.
    rows = csv.reader((installed.read_text("RECORD") or "").splitlines())
    site = Path(str(installed.locate_file(""))).resolve()
    return {site / row[0]: row[1] for row in rows if row and row[1] and not _is_rewritten(row[0])}


def _is_rewritten(name: str) -> bool:
    return name.startswith("..") or name.endswith(".pyc")


def _changed(distributions: Sequence[metadata.Distribution]) -> list[Path]:
    """Two packages may ship a file of one name. The later one's then stands, so either hash will do."""
    allowed = defaultdict(list)
    for installed in distributions:
        for path, digest in _recorded(installed).items():
            allowed[path].append(digest)
    return sorted(path for path, digests in allowed.items() if not any(_matches(path, digest) for digest in digests))


def _matches(path: Path, recorded: str) -> bool:
    algorithm, _, expected = recorded.partition("=")
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, algorithm).digest()
    except OSError:
        return False
    return expected.rstrip("=") in (base64.urlsafe_b64encode(digest).decode().rstrip("="), digest.hex())


def _names(files: list[Path]) -> str:
    site = assets.PACKAGE.parent
    names = [(path.relative_to(site) if path.is_relative_to(site) else path).as_posix() for path in files]
    more = f" and {len(names) - NAMES_SHOWN:,} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(names[:NAMES_SHOWN]) + more or "none"
