"""From a package's transport files back to the frames that the steps take, and the comparison of what they give."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from proglock.errors import InputError
from proglock.files import read_json
from proglock.study.columns import ARM, EVENT, ID, SCORE, TIME
from proglock.study.plan import Plan
from proglock.submission import package_paths
from proglock.submission.transport import read_xpt


class Submitted:
    """The data sets, in the order of the source data and with the names and levels of the plan."""

    def __init__(self, root: Path, plan: Plan) -> None:
        self.root, self.plan = root, plan
        self.variables = read_json(root / package_paths.VARIABLES)
        self.adsl = self._read("ADSL").sort_values("SRCORD", ignore_index=True)

    def outcomes(self) -> pd.DataFrame:
        adtte = self._read("ADTTE")
        if sorted(adtte["USUBJID"]) != sorted(self.adsl["USUBJID"]):
            raise InputError("adsl.xpt and adtte.xpt do not hold the same subjects, once each. Get whole copies.")
        joined = self.adsl[["USUBJID", "TRT01P"]].merge(adtte, on="USUBJID", how="left")
        arms, submitted = zip(*self.variables["arms"], strict=True)
        return _outcome(joined).assign(**{ARM: _levels(joined["TRT01P"], submitted, arms)})[[ID, ARM, TIME, EVENT]]

    def baseline(self) -> pd.DataFrame:
        """As collected. The submitted imputed values and scores are what a rerun is compared with, never its input."""
        supplied = {SCORE: self.adsl["SCORE"]} if self.plan.model.supplied else {}
        return pd.DataFrame({ID: self.adsl["USUBJID"], **self.covariates(self.adsl, "collected"), **supplied})

    def external(self) -> pd.DataFrame:
        adext = self._read("ADEXT").sort_values("SRCORD", ignore_index=True)
        return _outcome(adext).assign(**self.covariates(adext, "collected"))

    def covariates(self, dataset: pd.DataFrame, version: str) -> dict[str, Any]:
        found = {}
        for name, covariate in self.plan.covariates.items():
            variables = self.variables["covariates"][name]
            if variables[version] in dataset:
                column = dataset[variables[version]]
                found[name] = _levels(column, variables["levels"], covariate.levels) if covariate.levels else column
        return found

    def _read(self, name: str) -> pd.DataFrame:
        return read_xpt(self.root / package_paths.dataset_file(name))[0]


def _outcome(dataset: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({ID: dataset["USUBJID"], TIME: dataset["AVAL"], EVENT: dataset["CNSR"] == 0})


def _levels(column: "pd.Series[str]", submitted: Iterable[str], levels: Iterable[str]) -> "pd.Series[Any]":
    codes = {"": -1} | {value: code for code, value in enumerate(submitted)}
    if unknown := set(column) - codes.keys():
        raise InputError(f'{column.name} has the value "{min(unknown)}", which is not in its code list.')
    return pd.Series(pd.Categorical.from_codes(column.map(codes).to_numpy(int), pd.Index(list(levels))))
