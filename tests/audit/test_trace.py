import re

import pandas as pd
from pypdf import PdfReader

from forgery import digest
from studies import flip_byte, proglock, trail_of


def squeezed(text):
    return re.sub(" +", " ", text)


def test_the_table_is_traced_to_both_raw_files_with_their_hashes(finished):
    said = proglock("trace", finished, "results/tables/hr.csv")
    for path in ("results/tables/hr.csv", "frozen/model.json", "data/external.csv", "data/trial.csv"):
        assert f"{path}  {digest((finished / path).read_bytes())}" in said
    assert set(re.findall(r"(\S+)  \w{64}\n[ |]+raw input", said)) == {"data/external.csv", "data/trial.csv"}
    assert proglock("trace", finished, finished / "results/tables/hr.csv") == said


def test_the_model_descends_from_no_trial_file_and_the_scores_from_no_outcomes(finished):
    assert "trial" not in proglock("trace", finished, "frozen/model.json")
    assert "outcomes" not in proglock("trace", finished, "results/scores.csv")


def test_an_unknown_or_changed_file_is_refused(finished):
    assert "No step wrote or read" in proglock("trace", finished, "results/other.csv", status=2)
    flip_byte(finished / "results/scores.csv")
    assert "no longer the file" in proglock("trace", finished, "results/scores.csv", status=1)


def test_a_subject_is_followed_from_raw_values_to_analyses(finished):
    # In the PBC data, subject 6 is a woman who died on day 2503, and has no platelet count.
    said = squeezed(proglock("trace", finished, "--subject", "6"))
    cells = pd.read_csv(finished / "results/tables/imputed.csv", dtype=str).set_index("id")
    scores = pd.read_csv(finished / "results/scores.csv", dtype=str).set_index("id")
    assert f"platelet missing {cells.value['6']} (frozen missForest)" in said
    assert f"Score: {scores.score['6']}" in said
    assert "primary sex=f D-penicillamine against placebo event at 2503" in said
    assert "supportive Overall D-penicillamine against placebo censored at the horizon, 1825" in said
    assert "sex=m" not in said


def test_an_external_subject_is_in_no_analysis_and_a_stranger_is_bad_input(finished):
    assert "is in no analysis" in proglock("trace", finished, "--subject", "313")
    assert "Check the identifier" in proglock("trace", finished, "--subject", "9999", status=2)


def test_the_listings_hold_every_entry_and_leave_the_study_verifiable(finished):
    proglock("trail", finished, pango=True)
    entries = trail_of(finished)
    assert pd.read_csv(finished / "listings/trail.csv").hash.tolist() == [entry["hash"] for entry in entries]
    text = "".join(page.extract_text() for page in PdfReader(finished / "listings/trail.pdf").pages)
    assert entries[-1]["hash"] in text
    assert all(entry["step"] in text for entry in entries)
    proglock("verify", finished)
    proglock("trail", finished, "--output", finished / "results", status=2)
