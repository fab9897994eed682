"""Draft a commented study file from the user's own files."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from proglock.data import adam, values
from proglock.data.draft.proposals import ProposedCovariate, Side, in_order, simplified
from proglock.data.readers import formats
from proglock.data.readers.table import Request, header_key, listed, plain
from proglock.study.columns import ARM, EVENT, ID, SCORE, TIME
from proglock.study.schema import FILL_IN

_BARE = re.compile(r"[A-Za-z][A-Za-z0-9_./-]*|(0|[1-9][0-9]*)(\.[0-9]*[1-9])?")
_YAML_WORDS = ("y", "n", "yes", "no", "on", "off", "true", "false", "null")
_FLAGS = {"0", "1", "true", "false", "yes", "no", "y", "n"}


def draft_study(
    study_id: str, external: Path, trial: Path | None, subjects: Path | None, locations: Mapping[Path, str]
) -> str:
    """The text of a study.yaml. `subjects` belongs to the trial, or without one to the external data.

    `locations` gives each file's path in the study folder. What the files cannot tell is `FILL_IN`.
    """
    tables = {path: formats.read(path, Request(locations[path])) for path in (external, trial, subjects) if path}
    joined = tables[subjects] if subjects else None
    history = Side(tables[external], None if trial else joined)
    current = Side(tables[trial], joined) if trial else None
    lines = [
        *_comment(f"A draft, proposed from the files' names and values. Replace every {FILL_IN}, and check the rest."),
        *(line for table in tables.values() for warning in table.warnings for line in _comment(warning)),
        "format: 1",
        f"study: {{id: {_scalar(study_id)}}}",
        _endpoint(current or history),
        "seed: 1",
        "alpha: 0.025 # one-sided",
        "",
        "external:",
        *_source(history),
        *_prefix(history, current),
        "trial:",
        *(_source(current) if current else _future_trial(history)),
        *_arms(current),
        "",
        *_covariates_and_model(history, current),
        "imputation: frozen",
        "",
        "analyses: # the first is the primary",
        "  - {name: primary, adjust: [score]} # add the randomization's strata, such as `strata: [region]`",
    ]
    return "\n".join(lines) + "\n"


def _scalar(text: str) -> str:
    """YAML that reads back as this text."""
    if _BARE.fullmatch(text) and text.casefold() not in _YAML_WORDS:
        return text
    escaped = (f"\\{c}" if c in '"\\' else c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
    return f'"{"".join(escaped)}"'


def _list(texts: Iterable[str]) -> str:
    return f"[{', '.join(map(_scalar, texts))}]"


def _comment(text: str, indent: str = "") -> list[str]:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.wrap(printable, 118, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def _endpoint(side: Side) -> str:
    parameter, units, time = side.get("PARAM"), side.get(adam.TIME_UNIT), side.roles.get(TIME)
    names = [name for name in in_order(parameter.levels) if name.isprintable()] if parameter else []
    name = _scalar(names[0][:300]) if len(names) == 1 else "Time to event"
    clues = [*names, *(units.levels if units else ()), *((time.cells.header, time.cells.label) if time else ())]
    found = set(re.findall(r"(?<![a-z])(day|week|month|year)s?(?![a-z])", " ".join(clues).casefold()))
    if len(found) == 1:
        return f"endpoint: {{name: {name}, unit: {found.pop()}s}}"
    return f"endpoint: {{name: {name}}} # add the unit of time, such as `unit: days`"


def _role(side: Side, key: str, role: str, meaning: str) -> str:
    if variable := side.roles.get(role):
        return f"  {key}: {_scalar(variable.cells.header)}"
    headers = [variable.cells.header for variable in side.candidates[role] or side.variables.values()]
    return f"  {key}: {FILL_IN} # {meaning}; one of {listed(headers, 12)}"


def _source(side: Side) -> Iterator[str]:
    yield f"  file: {_scalar(side.main.place)}"
    if side.main.sheet:
        yield f"  sheet: {_scalar(side.main.sheet)} # the largest of several"
    if side.subjects:
        yield f"  subjects: {_scalar(side.subjects.place)}"
        if side.subjects.sheet:
            yield f"  subjects_sheet: {_scalar(side.subjects.sheet)} # the largest of several"
    yield from _where(side)
    yield from _outcome(side)


def _where(side: Side) -> Iterator[str]:
    conditions = []
    if endpoints := next(filter(None, map(side.get, adam.ENDPOINTS)), None):
        found = in_order(endpoints.levels)
        choice = _scalar(found[0]) if len(found) == 1 else f"{FILL_IN} # the endpoint; one of {listed(found)}"
        conditions += [f"    {endpoints.cells.header}: {choice}"] if found else []
    flags = [flag for flag in map(side.get, adam.RANDOMIZED_FLAGS) if flag and "y" in flag.levels]
    conditions += [f'    {flag.cells.header}: "Y" # randomized subjects' for flag in flags[:1]]
    yield from ["  where:", *conditions] if conditions else []


def _outcome(side: Side) -> Iterator[str]:
    yield _role(side, "id", ID, "the column that identifies the subject")
    yield _role(side, "time", TIME, "the column of follow-up times")
    status = side.roles.get(EVENT)
    if status is None:
        yield _role(side, "event", EVENT, "the column with 1 for an event and 0 for censoring")
        return
    column, name = _scalar(status.cells.header), simplified(status.cells.header)
    if name == "cnsr":
        yield f"  censor: {column} # 0 is an event, any positive whole number is censored"
    elif status.levels.keys() <= _FLAGS and not re.search("stat|cens", name):
        yield f"  event: {column} # 1 is an event, 0 is censored"
    else:
        yield f"  # {plain(status.cells.header)} holds {listed(in_order(status.levels))}. Which are events?"
        yield f"  event: {{column: {column}, values: [{FILL_IN}], censored: [{FILL_IN}]}}"


def _prefix(history: Side, trial: Side | None) -> Iterator[str]:
    """Two registers that count from 1 clash, and to mend that after the freeze takes an amendment."""
    ids = history.roles.get(ID)
    if trial is None and ids and ids.numbers is not None:
        yield "  # id_prefix: ext- # turn this on now if the trial may give the same numbers to other people"


def _future_trial(history: Side) -> Iterator[str]:
    yield "  # The file need not exist at the freeze, but its column names are frozen. These are the external ones."
    yield f"  file: {_scalar('data/trial' + Path(history.main.place).suffix)}"
    if history.subjects:
        yield f"  subjects: {_scalar('data/trial-subjects' + Path(history.subjects.place).suffix)}"
    yield from _where(history)
    yield from _outcome(history)


def _arms(trial: Side | None) -> Iterator[str]:
    yield _role(trial, "arm", ARM, "the column of planned arms") if trial else f"  arm: {FILL_IN} # the column of arms"
    arms = trial.roles.get(ARM) if trial else None
    choices = f"; one of {listed(arm for arm in in_order(arms.levels) if not adam.unassigned(arm))}" if arms else ""
    yield f"  control: {FILL_IN} # the arm that every other is compared with{choices}"


def _covariates_and_model(history: Side, trial: Side | None) -> Iterator[str]:
    declared: dict[str, str] = {}
    left_out: dict[str, list[str]] = {}
    matched = set()
    for ours in history.variables.values():
        if history.has_role(ours):
            continue
        theirs = trial.counterpart(ours) if trial else None
        reason = history.objection(ours)
        if trial and not reason:
            usable = theirs and not trial.has_role(theirs) and theirs.cells.header not in matched
            reason = trial.objection(theirs) if theirs and usable else "not found in the trial"
            # What varies in the external data may well be constant in a trial.
            reason = None if reason == "empty or constant" and theirs and theirs.levels else reason
        matched |= {theirs.cells.header} if theirs else set()
        if reason:
            left_out.setdefault(reason, []).append(ours.cells.header)
        else:
            name = _free_name(ours.cells.header, history, declared)
            declared[name] = _covariate(name, ours, theirs)
    yield "covariates: # keep only what is known before randomization; `min` and `max` catch typing slips"
    if any("type: category" in line for line in declared.values()):
        yield f"  # Put levels in their natural order{'' if trial else ', and add any that the trial may hold'}."
    yield from declared.values() or [f"  {FILL_IN}: {{type: number}}"]
    spare = [v for v in trial.variables.values() if v.cells.header not in matched] if trial else []
    if trial and (spare := [v for v in spare if not trial.has_role(v) and not trial.objection(v)]):
        yield "  # In the trial alone. They can serve as strata, subgroups or for adjustment:"
        yield from (f"  # {_covariate(v.cells.header, v, None).strip()}" for v in spare)
    for reason, headers in left_out.items():
        yield from _comment(f"Left out, as {reason}: {listed(headers, 100)}", "  ")
    yield from ("", "model:", "  learner: forest", f"  predictors: {_list(declared or [FILL_IN])}")


def _free_name(header: str, side: Side, taken: Mapping[str, str]) -> str:
    name = header
    while name.casefold() == SCORE or name.startswith(".") or name in taken or (name != header and side.get(name)):
        name = f"baseline_{name}"
    return name


def _covariate(name: str, ours: ProposedCovariate, theirs: ProposedCovariate | None) -> str:
    sides = {"external": ours, "trial": theirs} if theirs else {"external": ours}
    recodes: dict[str, list[str]] = {}
    if any(v.is_number for v in sides.values()):
        entries = {"type": "number"}
    else:
        # Where the sides share no level, their codes differ: the words become the levels.
        first, *others = sorted(sides, key=lambda side: (sides[side].numbers is not None, side != "trial"))
        levels = dict(sides[first].levels)
        for side in others:
            if levels.keys() & sides[side].levels.keys():
                levels = sides[side].levels | levels
            else:
                recodes[side] = in_order(sides[side].levels)
        entries = {"type": "category", "levels": _list(in_order(levels))}
    labels = (
        v.cells.label for v in sides.values() if v.cells.label.isprintable() and not values.is_missing(v.cells.label)
    )
    if label := next(labels, None):
        entries["label"] = _scalar(label[:300])
    for side, variable in sides.items():
        column = _scalar(variable.cells.header)
        if side in recodes:
            recode = ", ".join(f"{_scalar(text)}: {FILL_IN}" for text in recodes[side])
            entries[side] = f"{{column: {column}, recode: {{{recode}}}}}"
        elif header_key(variable.cells.header) != header_key(name):
            entries[side] = column
    return f"  {_scalar(name)}: {{{', '.join(f'{key}: {value}' for key, value in entries.items())}}}"
