"""Expected C-indices are those of scikit-survival's `concordance_index_censored`."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from sksurv.metrics import concordance_index_censored

from proglock import load_model
from proglock.score.concordance import c_index
from studies import edit, page_text, proglock, small_study


def test_the_c_index_with_tied_times_and_scores():
    generator = np.random.default_rng(2)
    risk, event = generator.integers(0, 8, 300).astype(float), generator.random(300) < 0.6
    time = np.ceil(generator.exponential(20 / (1 + risk)))
    assert c_index(risk, time, event) == pytest.approx(concordance_index_censored(event, time, risk)[0], abs=1e-14)
    assert c_index(risk, time, np.zeros(300, bool)) is None


def test_a_second_cohort_validates_the_score_and_is_frozen_too(tmp_path):
    study = small_study(tmp_path / "study", "breast")
    external = pd.read_csv(study / "data/external.csv")
    external[::2].to_csv(study / "data/external.csv", index=False)
    second = pd.concat([external[1::2], external[:1]])
    second.to_csv(study / "data/second.csv", index=False)
    source = json.dumps(
        yaml.safe_load((study / "study.yaml").read_text("utf-8"))["external"] | {"file": "data/second.csv"}
    )
    edit(study / "study.yaml", "\ncovariates:", f"\nvalidation: {source}\ncovariates:")
    assert "shares 1 subject with the external data" in proglock("freeze", study, status=2)

    (second := second[:-1]).to_csv(study / "data/second.csv", index=False)
    proglock("freeze", study)
    model, columns = load_model(study / "frozen/model.json"), json.loads(source)
    expected = concordance_index_censored(
        second[columns["event"]] == 1, second[columns["time"]], model.predict(second)
    )[0]
    assert model.card["n"] == 604
    assert f"C-index {expected:.3f}" in page_text(study / "frozen/certificate.html")
    second[1:].to_csv(study / "data/second.csv", index=False)
    assert "data/second.csv" in proglock("run", study, status=1)
