"""The validated cohorts of one command. The data are checked before any result moves, and then not parsed again."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from proglock.errors import InputError
from proglock.files import file_sha256
from proglock.study.layout import Layout
from proglock.study.plan import Plan

if TYPE_CHECKING:
    import pandas as pd

    from proglock.data.cohort import Cohort


class ValidatedCohorts:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._loaded: dict[tuple[str, Layout], Cohort] = {}

    def external(self, plan: Plan) -> "Cohort":
        from proglock.data.loading import load_external

        key = "external", Layout(plan.endpoint.key)
        return self._once(key, plan.external_files, lambda: load_external(plan, self.folder))

    def trial(self, plan: Plan, external: "pd.DataFrame | None") -> "Cohort":
        from proglock.data.loading import load_trial

        return self._once(("trial", plan.layout), plan.trial.files, lambda: load_trial(plan, self.folder, external))

    def check(self, plan: Plan, with_trial: bool) -> "tuple[Cohort | None, Cohort | None]":
        """The external cohort and the trial, or one error with the problems of both."""
        from proglock.analysis.completion import require_fillable

        external = trial = None
        problems = []
        try:
            if plan.model.file and not (self.folder / plan.model.file).is_file():
                raise InputError(
                    f"{plan.model.file} does not exist. Copy the outside model there, or correct model.file."
                )
            external = self.external(plan) if plan.external else None
        except InputError as error:
            problems.append(str(error))
        try:
            if with_trial:
                trial = self.trial(plan, external.frame if external else None)
                require_fillable(plan, trial.frame)
        except InputError as error:
            problems.append(str(error))
        if problems:
            raise InputError("\n".join(problems))
        return external, trial

    def _once(self, key: tuple[str, Layout], files: tuple[str, ...], load: "Callable[[], Cohort]") -> "Cohort":
        hashes = {path: str(file_sha256(self.folder / path)) for path in files}
        if key not in self._loaded or self._loaded[key].record.files != hashes:
            cohort = load()
            self._loaded[key] = replace(cohort, record=replace(cohort.record, files=hashes))
        return self._loaded[key]
