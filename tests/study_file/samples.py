"""The smallest study file, and one that uses most keys."""

import pytest

from proglock.errors import InputError
from proglock.files import canonical_json
from proglock.study.loading import parse_plan

SMALLEST = """\
format: 1
study: {id: s1}
external: {file: data/e.csv, id: id, time: time, event: death}
trial: {file: data/t.csv, id: id, time: time, event: death, arm: arm, control: placebo}
covariates:
  age: {type: number}
  sex: {type: category, levels: [F, M]}
model: {predictors: [age, sex]}
"""

FULL = """\
format: 1
study: {id: abc101, title: Drug A against placebo}
endpoint: {name: Survie générale, unit: days}
seed: 7
alpha: 0.025 # one-sided
external:
  - file: data/registry.xlsx
    sheet: Patients
    id: patient
    id_prefix: ext-
    time: months
    time_factor: 30.4375
    event: {column: status, values: [2], censored: [0, 1]}
  - {file: data/old.csv, id: id, time: time, event: death, arm: rx, columns: {age: years}}
trial:
  file: data/adtte.xpt
  subjects: data/adsl.xpt
  where: {PARAMCD: OS, ITTFL: Y}
  id: USUBJID
  time: AVAL
  censor: CNSR
  arm: TRT01P
  control: Placebo
  treatments: [Low, High]
covariates:
  age: {type: number, label: Age (years), min: 18, max: 100, trial: AGE}
  sex: {type: category, levels: [F, M], external: {column: gender, recode: {1: M, 2: F}}}
  kras: {type: category, levels: [wild type, mutant]}
model:
  learner: forest
  predictors: [age, sex]
  num_trees: 500
imputation: frozen
randomization: {scheme: permuted_blocks, strata: [sex], block_size: 6}
analyses:
  - {name: primary, adjust: [score]}
  - {name: supportive, adjust: [score, age], strata: [sex], horizon: 1825, variance: corrected}
subgroups: [kras]
design: {hazard_ratio: 0.7, looks: [0.6, 1.0]}
"""


def changed(old, new, text=FULL):
    assert old in text
    return text.replace(old, new, 1)


def plan(text):
    return parse_plan(text.encode() if isinstance(text, str) else text)


def locked(text):
    """The bytes that the plan's hash is taken of."""
    return canonical_json(plan(text).locked)


def refusal(text):
    with pytest.raises(InputError) as refused:
        plan(text)
    return str(refused.value)
