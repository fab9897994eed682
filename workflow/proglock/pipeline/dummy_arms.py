"""The arms of a dry run."""

import hashlib

import pandas as pd

from proglock.seeds import derive_seed
from proglock.study.plan import Plan

DUMMY_TREATMENT = "dummy treatment"


def dummy_arms(plan: Plan, subjects: "pd.Series[str]") -> pd.Categorical:
    """Drawn from the seed and the identifier alone, so a subject has the same arm for every endpoint and cut."""
    tested = dict.fromkeys(hypothesis.treatment for hypothesis in plan.hypotheses if hypothesis.treatment)
    arms = [plan.control, *(plan.treatments or tested or [DUMMY_TREATMENT])]
    seed = derive_seed(plan.seed, "dummy_arms")
    draws = (hashlib.sha256(f"{seed} {subject}".encode()).digest()[:8] for subject in subjects)
    return pd.Categorical([arms[int.from_bytes(draw) % len(arms)] for draw in draws], categories=arms)
