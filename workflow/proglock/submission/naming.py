"""What each covariate is called in the data sets."""

from collections.abc import Mapping
from dataclasses import dataclass

from proglock.outputs.dictionary import Variable
from proglock.study.plan import Plan
from proglock.submission.spelling import NAME_LENGTH, Speller
from proglock.submission.sponsor import RESERVED, chosen_names


@dataclass(frozen=True)
class Names:
    """A covariate that no score or adjustment needs is not imputed, and has only its first variable."""

    collected: str
    label: str
    levels: dict[str, str]  # The plan's levels, each as it is submitted.
    imputed: str | None = None
    flag: str | None = None


def name_covariates(plan: Plan, described: Mapping[str, Variable], speller: Speller) -> dict[str, Names]:
    """The sponsor's choices are served first, then names that fit as they are, then the rest."""
    chosen = chosen_names(plan)
    collected = {covariate: choice["name"] for covariate, choice in chosen.items() if choice["name"]}
    speller.taken |= {*RESERVED, *collected.values()}
    for covariate in sorted(plan.covariates, key=lambda name: not _fits(name)):
        collected[covariate] = collected.get(covariate) or speller.name(covariate)
    named = {}
    for covariate in plan.covariates:
        name, variable = collected[covariate], described[covariate]
        if name != covariate.upper():
            speller.note("name", name, covariate, name)
        text = (covariate in chosen and chosen[covariate]["label"]) or variable.label
        label, levels = speller.label(name, text), speller.values(name, variable.levels or ())
        derived = (speller.name(name, "I"), speller.name(name, "IFL")) if variable.imputation else ()
        named[covariate] = Names(name, label, levels, *derived)
    return named


def _fits(name: str) -> bool:
    return name.isascii() and name.isidentifier() and len(name) <= NAME_LENGTH
