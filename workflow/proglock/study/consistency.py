"""The rules of a study file that a JSON Schema cannot state, because they relate one key to another."""

from proglock.score.registry import SUPPLIED
from proglock.study.analyses import analysis_problems
from proglock.study.meaning import Document, learner_defaults
from proglock.study.schema import Found
from proglock.study.source_rules import location_problems, source_problems, unknown_covariates

MAX_PREDICTORS = 1000


def inconsistencies(document: Document) -> Found:
    yield from source_problems(document)
    yield from _model(document)
    yield from analysis_problems(document)


def _model(document: Document) -> Found:
    model = document["model"]
    learner, predictors = model["learner"], model["predictors"]
    yield from unknown_covariates(("model", "predictors"), predictors, document)
    supplied = ("column", "file") if learner == SUPPLIED else ()
    for name in model.keys() - {"learner", "predictors", *learner_defaults(learner, 1), *supplied}:
        yield ("model", name), f"model.{name} is not a setting of the learner `{learner}`. Remove it."
    if supplied:
        yield from location_problems(("model", "file"), model.get("file"))
        for name in set(supplied) - model.keys():
            yield (
                ("model",),
                f"model lacks the key `{name}`: a supplied score needs its `column` and its model's `file`.",
            )
        if predictors or document["external"]:
            yield ("model",), "a supplied score is not trained here. Remove `external` and `model.predictors`."
        return
    if not document["external"]:
        yield (), "the file lacks the key `external`, the historical data that the score is learned from."
    if not 1 <= len(predictors) <= MAX_PREDICTORS:
        yield ("model", "predictors"), f"model.predictors must list 1 to {MAX_PREDICTORS:,} covariates."
    elif model.get("mtry", 1) > len(predictors):
        yield ("model", "mtry"), f"model.mtry is {model['mtry']}; it must be at most the {len(predictors)} predictors."
