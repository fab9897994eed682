"""Check every requirement in order, and say what that adds up to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

from proglock.formatting import series
from proglock.qualification.evidence import CannotCheck, Observation
from proglock.qualification.requirements import REQUIREMENTS, Requirement

Status = Literal["passed", "failed", "not checked"]


@dataclass(frozen=True)
class Outcome:
    """`reason` says why the check stopped, or was not made."""

    requirement: Requirement
    status: Status
    observations: list[Observation]
    reason: str | None = None

    @property
    def disagreements(self) -> list[Observation]:
        return [observation for observation in self.observations if not observation.passed]

    def to_document(self) -> dict[str, Any]:
        said = {key: value for key, value in vars(self.requirement).items() if key != "runs_commands"}
        keys = ("case", "quantity", "expected", "found", "tolerance", "passed")
        observations = [{key: getattr(item, key) for key in keys} for item in self.observations]
        return said | {"status": self.status, "reason": self.reason, "observations": observations}


def check_requirements(scratch: Path) -> Iterator[Outcome]:
    """Studies are run only while nothing has failed: they take most of the time, and each builds on the last."""
    failed = None
    for requirement in REQUIREMENTS:
        if failed and requirement.runs_commands:
            yield Outcome(requirement, "not checked", [], f"{failed} failed first.")
            continue
        outcome = _check(requirement, scratch)
        failed = failed or (requirement.number if outcome.status == "failed" else None)
        yield outcome


def numbers(outcomes: list[Outcome], status: Status) -> list[str]:
    return [outcome.requirement.number for outcome in outcomes if outcome.status == status]


def conclusion(outcomes: list[Outcome]) -> str:
    failed, left, passed = (numbers(outcomes, status) for status in ("failed", "not checked", "passed"))
    unchecked = f" Not checked: {series(left)}." if left else ""
    if failed:
        return f"Failed: this installation does not meet {series(failed)}.{unchecked}"
    if left:
        return f"Passed in part: {len(passed)} of {len(outcomes)} requirements are met, and none failed.{unchecked}"
    return f"Passed: all {len(outcomes)} requirements are met."


def _check(requirement: Requirement, scratch: Path) -> Outcome:
    module, name = requirement.function.split(".")
    observations: list[Observation] = []
    try:
        check: Callable[..., Iterator[Observation]] = getattr(import_module(f"{__package__}.{module}"), name)
        for observation in check(scratch) if requirement.runs_commands else check():
            observations.append(observation)
            if requirement.runs_commands and not observation.passed:
                break
    except CannotCheck as why:
        status: Status = "not checked" if all(item.passed for item in observations) else "failed"
        return Outcome(requirement, status, observations, str(why))
    except Exception as error:  # A damaged installation can raise anything, and that is a finding.
        return Outcome(requirement, "failed", observations, f"The check stopped: {type(error).__name__}: {error}")
    if not observations:
        return Outcome(requirement, "failed", [], "The check found no cases to compare.")
    return Outcome(requirement, "passed" if all(item.passed for item in observations) else "failed", observations)
