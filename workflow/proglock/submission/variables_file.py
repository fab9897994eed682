"""variables.json: what leads from the data sets back to the names, levels and identifiers of the study."""

from typing import Any

from proglock.study.columns import REASON
from proglock.submission.analysed import Analysed
from proglock.submission.tabulation import Tabulation

FORMAT = 2


def variables_document(tabulation: Tabulation) -> dict[str, Any]:
    names, file = tabulation.names, tabulation.places.dataset_file
    cuts = []
    for number, cut in zip([*range(1, len(tabulation.cuts)), None], tabulation.cuts, strict=True):
        subjects, outcomes = tabulation.places.dataset_names(number)
        scores = ["ADPROG"] if tabulation.places.is_record(subjects) else []
        with_reasons = [part.key for part in tabulation.cuts[cut] if REASON in part.trial]
        files = {"subjects": list(map(file, (subjects, *scores))), "outcomes": file(outcomes)}
        cuts.append({"name": cut, **files, "with_reasons": with_reasons})
    endpoints = [
        {
            "key": part.key,
            "parameter": names.parameters[part.key].code,
            "external": _external_parameter(tabulation, part),
            "score": names.scores[part.key],
            "imputed": {
                name: each.imputed[part.key] for name, each in names.covariates.items() if part.key in each.imputed
            },
        }
        for part in tabulation.latest
    ]
    respelled = {**tabulation.fields.ids, "reasons": tabulation.fields.reasons}
    return {
        "format": FORMAT,
        "arm": names.arm,
        "arms": [list(pair) for pair in names.arms.items()],
        "reason": names.reason,
        "covariates": {
            name: {"collected": each.collected, "levels": list(each.levels.values())}
            for name, each in names.covariates.items()
        },
        "endpoints": endpoints,
        "cuts": cuts,
        "external": file("ADEXT") if tabulation.with_external else None,
        "originals": {kind: {new: old for old, new in of.items() if new != old} for kind, of in respelled.items()},
    }


def _external_parameter(tabulation: Tabulation, part: Analysed) -> str | None:
    """None where ADEXT has one endpoint, and so no PARAMCD."""
    key = part.key if part.plan.endpoint.in_external else part.plan.endpoint.score
    return tabulation.names.parameters[key].code if len(tabulation.latest) > 1 else None
