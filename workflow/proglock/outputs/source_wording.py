"""The data sources and the handling of missing values, in words."""

from proglock import formatting
from proglock.formatting import series
from proglock.study.plan import Plan
from proglock.study.sources import Source


def selection(source: Source) -> str:
    conditions = [f"{column} is {series(values, 'or')}" for column, values in source.where.items()]
    return f"subjects whose {series(conditions)}" if conditions else "all subjects"


def event_coding(source: Source) -> str:
    status = source.status
    if status.coding == "censor":
        return f"{status.column} = 0 is an event; any positive whole number is censored"
    if status.coding == "event":
        return f"{status.column} = 1 is an event; 0 is censored"
    others = series(status.censored, "or") if status.censored else "any other code"
    return f"{status.column} = {series(status.values, 'or')} is an event; {others} is censored"


def follow_up(source: Source) -> str:
    factor = f" × {formatting.plain(source.time_factor, 12)}" if source.time_factor != 1 else ""
    return f"Follow-up is the column {source.time}{factor}; {event_coding(source)}."


def imputation(plan: Plan) -> str:
    others = (
        "A missing adjustment covariate that is not a predictor takes the trial's pooled median or mode. "
        "Imputation sees neither arms nor outcomes."
    )
    if plan.model.supplied:
        return others
    if plan.imputation == "frozen":
        return (
            "Missing predictors are filled by missForest, with forests fitted on the external data and frozen, so a "
            f"subject's score depends on that subject's values alone. {others}"
        )
    return f"Missing predictors are filled by missForest, in the external data and in the trial separately. {others}"
