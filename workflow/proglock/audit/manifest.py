"""results/SHA256SUMS, in the format of `sha256sum`."""

import re
from collections.abc import Mapping
from pathlib import Path

from proglock.audit import history
from proglock.audit.entry import Entry
from proglock.audit.formats import record_bytes
from proglock.errors import RefusalError
from proglock.study import paths

_LINE = re.compile(r"([0-9a-f]{64})  ([^\r]+)")


def covered_files(entries: list[Entry], external: Mapping[str, str | None]) -> dict[str, str]:
    """The data that the current results came from, frozen/ and results/.

    Hashes come from the trail, not the disk, so the manifest never vouches for a file that no step wrote. study.yaml is
    left out: its meaning is in the lock, and its comments may change. So is a dry run, and the data that were read
    without arms, which later deliveries replace.
    """
    covered = {path: digest for path, digest in external.items() if digest}
    for path, entry in history.makers(entries).items():
        if is_covered(path) and path != paths.MANIFEST:
            covered[path] = entry.outputs[path]
            if history.is_under(path, paths.RESULTS) and not history.is_under(path, paths.MONITOR):
                covered |= history.raw_inputs(entry)
    made, redacted = history.recorded_files(entries), history.redacted_files(entries)
    return {path: digest for path, digest in covered.items() if path in made or (path, digest) not in redacted}


def is_covered(path: str) -> bool:
    return history.is_under(path, paths.FROZEN, paths.RESULTS) and not history.is_under(path, paths.BLIND)


def read(folder: Path) -> dict[str, str]:
    return parse(record_bytes(folder / paths.MANIFEST, paths.MANIFEST))


def render(hashes: Mapping[str, str]) -> bytes:
    return "".join(f"{hashes[path]}  {path}\n" for path in sorted(hashes)).encode()


def parse(content: bytes, place: str = paths.MANIFEST) -> dict[str, str]:
    hashes = {}
    for number, line in enumerate(content.decode(errors="replace").split("\n"), start=1):
        match = _LINE.fullmatch(line)
        if match and not match[2].startswith("/") and ".." not in match[2].split("/"):
            hashes[match[2]] = match[1]
        elif line:
            raise RefusalError(f"{place}, line {number} is not a hash and a path inside the folder")
    return hashes
