"""Seeded damage to each format ends in a cohort or in an InputError, and in nothing else."""

import contextlib
import gzip
import io
import lzma
import random
import zipfile

import numpy as np
import pytest

from data_files.adam_studies import pbc_adam, put_adam
from data_files.studies import STORED, assert_flow_adds_up, pbc, pbc_text, put_trial
from proglock.data.draft.drafting import draft_study
from proglock.data.loading import load_trial
from proglock.errors import InputError

pytestmark = pytest.mark.slow

TOKENS = [
    *("", " ", '"', ",", ";", "\t", "\n", "\r", "\0", "NA", ".", "-", "+", "-0", "1e999", "1,234", "1.234", "1 234"),
    *(
        "9" * 400,
        "٣",
        "²",
        "é",
        "\ufeff",
        "=1+1",
        "[",
        "]",
        "{}",
        "null",
        "true",
        "NaN",
        "\\ud800",
        "sep=",
        "<f>",
        "id",
    ),
]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        # Structure sits at the start or the end.
        depth = int((len(content) + 1) * rng.random() ** rng.choice([1, 3]))
        at = rng.choice([depth, depth, len(content) - depth])
        kind = rng.random()
        if kind < 0.6:
            content[at : at + 1] = bytes([rng.choice([0, 1, 0x7F, 0x80, 0xFF, rng.randrange(256)])])
        elif kind < 0.9:
            content[at : at + rng.randrange(4)] = rng.choice(TOKENS).encode()
        elif kind < 0.95:
            content[at:at] = content[at : at + rng.choice([10, 80])]
        else:
            del content[at:]
    return bytes(content)


def damaged_part(content, rng):
    """A sound archive with damaged XML, which its checksums would otherwise stop."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        victim = rng.choice([*old.namelist(), *["xl/worksheets/sheet1.xml"] * 9])
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), rng) if name == victim else old.read(name))
    return result.getvalue()


def is_read(plan, folder):
    try:
        trial = load_trial(plan, folder)
    except InputError:
        return False
    assert_flow_adds_up(trial)
    assert trial.frame[".id"].is_unique
    assert np.isfinite(trial.frame[".time"]).all()
    assert trial.frame[[".id", ".arm", "stage"]].notna().all(axis=None)
    return True


NAMES = ["t.csv", "t.tsv", "t.xpt", "v8.xpt", "t.sas7bdat", "t.json", "t.ndjson", "t.parquet", "t.xlsx"]
NAMES += ["t.csv.gz", "t.sav", "pbc-trial.rds", "pbc-trial.rda", "pbc-trial.dta"]


@pytest.mark.parametrize("name", NAMES)
def test_damaged_file_gives_a_cohort_or_a_refusal(study, name):
    path = put_trial(study, name) if name in (*STORED, "t.sas7bdat") else study.put(pbc()[:20], name)
    if ".rd" in name:  # Checksums would otherwise stop all damage.
        with (lzma.open if name.endswith("rda") else gzip.open)(path) as file:
            path.write_bytes(file.read())
    content, plan, rng = path.read_bytes(), study.plan(), random.Random(name)
    outcomes = []
    for turn in range(30):
        path.write_bytes((damaged_part if name == "t.xlsx" and turn % 4 else damaged)(content, rng))
        outcomes.append(is_read(plan, study.folder))
        with contextlib.suppress(InputError):
            assert turn % 10 or "format: 1" in draft_study("x", path, path, None, {path: name})
    assert not all(outcomes)


def with_odd_cells(frame, rng):
    frame = frame.copy()
    for _ in range(rng.choice([0, 1, 2])):
        rows = rng.choice([rng.randrange(len(frame))] * 3 + [slice(None)])
        frame.iloc[rows, rng.randrange(frame.shape[1])] = rng.choice(TOKENS)
    return frame


def test_odd_cells_give_a_cohort_or_a_refusal(study):
    rng, plan, trial = random.Random(1), study.plan(), pbc_text()[:20]
    outcomes = set()
    for _ in range(25):
        study.put(with_odd_cells(trial, rng))
        outcomes.add(is_read(plan, study.folder))
    assert outcomes == {True, False}


def test_odd_cells_in_joined_files_give_a_cohort_or_a_refusal(study):
    rng, tables = random.Random(2), [table.astype(str) for table in pbc_adam()]
    put_adam(study, *tables, suffix="csv", where={"PARAMCD": "OS", "ITTFL": "Y"})
    plan, outcomes = study.plan(), set()
    for _ in range(12):
        put_adam(study, *(with_odd_cells(table, rng) for table in tables), suffix="csv")
        outcomes.add(is_read(plan, study.folder))
    assert outcomes == {True, False}


def test_odd_cells_under_rules_and_between_dates_give_a_cohort_or_a_refusal(study):
    rng, trial = random.Random(3), pbc_text()[:20].assign(start="13/01/1990", end="2001-02-03")
    study.document["trial"] |= {"time": {"start": "start", "end": "end"}, "no_outcome": {"censor_at": 1}}
    for covariate in study.document["covariates"].values():
        covariate |= {"missing": ["-"], "otherwise": "missing", "if_missing": covariate.get("levels", [20])[0]}
        covariate.pop("max", None)
    plan, outcomes = study.plan(), set()
    for _ in range(20):
        study.put(with_odd_cells(trial, rng))
        outcomes.add(is_read(plan, study.folder))
    assert outcomes == {True, False}
