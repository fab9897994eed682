"""What a file's columns probably are, for a first draft of the study file."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from proglock.arrays import Floats
from proglock.data import adam, values
from proglock.data.checks.leakage import copies
from proglock.data.numbers import Spelling
from proglock.data.readers.table import Cells, FileTable, header_key
from proglock.levels import level_text
from proglock.study.columns import ARM, EVENT, ID, TIME

MAX_LEVELS = 20
_MAX_NUMBER_LEVELS = 5
# For each role, patterns of simplified names, the surest first.
_ROLES = {
    ID: ("usubjid", "subjid", "id", "(subject|subj|patient|pat|pt|participant|case|record)(id|no|nr|number)?|pid"),
    TIME: ("aval", "time", r"(fu|followup|surv|survival|os|pfs|dfs|rfs)?(time|days|weeks|months|years){1,2}|tte"),
    EVENT: ("cnsr", "event|death|dead|died|(os|pfs|dfs|rfs)(event|status)|(vital|fu)?stat(us)?|cens(or|ored)?"),
    ARM: ("trt01p", "trtp", "arm", "trt|treat|treatment|(treatment|study)?(arm|group)|rx"),
}
_OUTCOME_WORDS = re.compile(
    r"death|dead|died|event|status|cens\w*|relapse\w*|recur\w*|progress\w*|respon\w*|outcome|surviv\w*|follow\w*"
    r"|os|pfs|dfs|rfs|efs|fu|[a-z]?time|futime"
)
_NOT_OUTCOMES = re.compile(r"ecog|perform|smok|meno|marital|prior|baseline|diagnos|since|her2|kras|\b(er|pr|hr)\b")
_ADMINISTRATIVE = re.compile(
    r"STUDYID|SUBJID|USUBJID|SITEID|SITEGR\d|INVID|DOMAIN|PARAM\w*|PARCAT\d|AVALU|ASEQ|AGEU|AVISITN?|\w+(DT|DTC|DTM|DTF)"
    r"|(ITT|RAND|ENRL|FAS|ANL\d\d)F[LN]"
)
_SYNONYMS = {"gender": "sex", "ageyears": "age", "ageyrs": "age", "ecogps": "ecog"}


def simplified(header: str) -> str:
    return re.sub(r"[\W_]+", "", header_key(header))


def match_key(header: str) -> str:
    """Equal for names that two sources may give one covariate, such as `Weight (kg)` and `WEIGHTBL`."""
    key = simplified(re.sub(r"\(.*\)|\[.*\]", "", header)) or simplified(header)
    key = re.sub(r"^baseline(?=...)|(?<=...)(baseline|bl)$", "", key)
    return _SYNONYMS.get(key, key)


@dataclass(frozen=True)
class ProposedCovariate:
    cells: Cells

    @cached_property
    def levels(self) -> dict[str, str]:
        """By key, the spelling of each value; cut off where there are too many for a category."""
        levels: dict[str, str] = {}
        for text in self.cells.text.value_counts().index[: 10 * MAX_LEVELS]:
            if not values.is_missing(text):
                key = values.cell_key(text)
                levels.setdefault(key, key if _is_decimal(key) else " ".join(level_text(text).split()))
        return levels

    @cached_property
    def numbers(self) -> Floats | None:
        """The values, if nearly all are numbers. The few others, such as `<0.5`, are for `check` to report."""
        spelling = Spelling(self.cells)
        numbers = spelling.read(max(spelling.votes, key=spelling.votes.__getitem__, default="."), set(), False)
        return numbers.values if 4 * numbers.refused.sum() < np.isfinite(numbers.values).sum() else None

    @cached_property
    def coded(self) -> Floats:
        if self.numbers is not None:
            return self.numbers
        codes = values.codes(self.cells, {level: i for i, level in enumerate(self.levels.values())})
        return np.where(codes < 0, np.nan, codes)

    @property
    def is_number(self) -> bool:
        few = len(self.levels) <= _MAX_NUMBER_LEVELS and all(map(_is_decimal, self.levels))
        return self.numbers is not None and not few


def _is_decimal(key: str) -> bool:
    return re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", key) is not None


def in_order(levels: dict[str, str]) -> list[str]:
    return [levels[key] for key in sorted(levels, key=lambda key: (float(key) if _is_decimal(key) else np.inf, key))]


class Side:
    """The external data or the trial: a file, and perhaps a file of subjects."""

    def __init__(self, main: FileTable, subjects: FileTable | None) -> None:
        self.main, self.subjects = main, subjects
        self.is_adam = adam.is_adam(main.headers)
        self.variables: dict[str, ProposedCovariate] = {}
        self.repeated: set[str] = set()
        for table in filter(None, (main, subjects)):
            keys = [header_key(cells.header) for cells in table.columns]
            self.repeated |= {key for key in keys if keys.count(key) > 1}
            for key, cells in zip(keys, table.columns, strict=True):
                self.variables.setdefault(key, ProposedCovariate(cells))
        self.candidates = {role: self._candidates(patterns) for role, patterns in _ROLES.items()}
        self.roles = {role: found[0] for role, found in self.candidates.items() if len(found) == 1}

    def get(self, header: str) -> ProposedCovariate | None:
        return self.variables.get(header_key(header))

    def _candidates(self, patterns: tuple[str, ...]) -> list[ProposedCovariate]:
        for pattern in patterns:
            if found := [v for v in self.variables.values() if re.fullmatch(pattern, simplified(v.cells.header))]:
                return found
        return []

    def has_role(self, variable: ProposedCovariate) -> bool:
        return any(variable is other for found in self.candidates.values() for other in found)

    def objection(self, variable: ProposedCovariate) -> str | None:
        """Why this column is not proposed as a covariate."""
        header = variable.cells.header
        words = " ".join(re.findall(r"[^\W_]+", header.casefold()))
        if adam.names_arm(header) or adam.after_baseline(header):
            return "known only after randomization"
        if any(map(_OUTCOME_WORDS.fullmatch, words.split())) and not _NOT_OUTCOMES.search(words):
            return "named like an outcome"
        if self.is_adam and _ADMINISTRATIVE.fullmatch(header.upper()):
            return "administrative"
        if self.is_adam and (base := re.fullmatch(r"(\w+?)(N|GR\d+N?)", header.upper())) and self.get(base[1]):
            return "derived from another column"
        if header_key(header) in self.repeated:
            return "named twice"
        if len(variable.levels) < 2:
            return "empty or constant"
        if any(re.fullmatch(pattern, simplified(header)) for pattern in _ROLES[ID]):
            return "an identifier"
        if not variable.is_number and len(variable.levels) > min(MAX_LEVELS, max(2, len(variable.cells.rows) / 2)):
            return "free text or dates"
        texts = (header, *variable.levels.values())
        if not all(text.isprintable() and len(text) <= 200 for text in texts):
            return "free text or dates"
        for role, other in self.roles.items():
            if role != ID and other.cells.place == variable.cells.place:
                known = ~np.isnan(variable.coded) & ~np.isnan(other.coded)
                if copies(role, variable.coded[known], other.coded[known]):
                    return "a recoding of the arm, time or event"
        return None

    def counterpart(self, variable: ProposedCovariate) -> ProposedCovariate | None:
        """This side's column for a covariate of the other side: by name, a similar name, or the label."""
        ours = variable.cells
        if same := self.get(ours.header):
            return same
        keys = {match_key(text) for text in (ours.header, ours.label) if text}
        found = [
            other
            for other in self.variables.values()
            if keys & {match_key(text) for text in (other.cells.header, other.cells.label) if text}
        ]
        return found[0] if len(found) == 1 else None
