"""The versions of the trial data at each cut, by the trail. A version is what was read, whatever file it came in."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from proglock.audit import history, looks
from proglock.audit.entry import Entry
from proglock.files import canonical_json
from proglock.study.meaning import FILE_FORM


@dataclass(frozen=True)
class Reading:
    """Of trial data that passed validation."""

    entry: Entry
    cut: str | None
    files: dict[str, str]
    form: dict[str, str]  # The sheet, and whatever else the study file said of how the files are saved.
    content: str | None  # Release 0.1.0 did not record it.
    version: int = 0

    @property
    def source(self) -> bytes:
        return canonical_json([sorted(self.files.values()), self.form])


@dataclass(frozen=True)
class Replacement:
    entry: Entry
    explanation: Entry | None


def stated_form(form: Mapping[str, Any]) -> dict[str, str]:
    return {key: form[key] for key in FILE_FORM if form.get(key) is not None}


def readings(entries: list[Entry], cut: str | None, declared: Collection[str | None]) -> list[Reading]:
    """Those of one cut, in order. A cut that has left the study file without a look counts as the next one read."""
    every = [reading for entry in entries if (reading := _reading(entry))]
    lasting = {*declared, *filter(None, looks.cuts_looked_at(entries))}
    own, heir = [], None
    for reading in reversed(every):
        heir = reading if reading.cut in lasting else heir
        if heir and heir.cut == cut:
            own.append(reading)
    numbered: list[Reading] = []
    for reading in reversed(own):
        numbered.append(replace(reading, version=_version(reading, numbered)))
    return numbered


def replacements(entries: list[Entry], of_cut: list[Reading]) -> list[Replacement]:
    explained = {seq: e for e in history.successes(entries, history.REASON_STEP) for seq in e.parameters["readings"]}
    return [
        Replacement(after.entry, explained.get(after.entry.seq))
        for before, after in pairwise(of_cut)
        if before.version != after.version
    ]


def _reading(entry: Entry) -> Reading | None:
    given = entry.parameters
    if entry.step == history.READ_STEP and given.get("content"):
        return Reading(entry, given.get("cut"), entry.inputs, given["form"], given["content"])
    if entry.step == history.TRIAL_STEP and entry.outcome == "success" and "history" not in given:
        cut = history.layout_of(given).cut
        return Reading(entry, cut, history.raw_inputs(entry), stated_form(given["form"]), None)
    return None


def _version(reading: Reading, earlier: list[Reading]) -> int:
    """An amendment can change what is read from the same files. That is a new plan, and no new version."""
    if not earlier:
        return 1
    last = earlier[-1]
    same = [last] if reading.source == last.source else []
    same += [each for each in reversed(earlier) if reading.content and each.content == reading.content]
    same += [each for each in earlier if each.source == reading.source and each.version != last.version]
    return same[0].version if same else 1 + max(each.version for each in earlier)
