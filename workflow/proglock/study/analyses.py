"""The planned analyses, and the randomization that they must respect."""

from dataclasses import dataclass
from typing import Literal

from proglock.study.columns import SCORE
from proglock.study.meaning import Document, with_tuples
from proglock.study.schema import Found, dotted
from proglock.study.source_rules import unknown_covariates


@dataclass(frozen=True)
class Analysis:
    name: str
    adjust: tuple[str, ...]
    strata: tuple[str, ...]
    horizon: float | None
    variance: Literal["asymptotic", "corrected"]
    rerandomization: int


@dataclass(frozen=True)
class Randomization:
    scheme: Literal["simple", "permuted_blocks", "minimization"]
    strata: tuple[str, ...]
    block_size: int | None


def analysis_of(given: Document) -> Analysis:
    return Analysis(**with_tuples(given))


def analysis_problems(document: Document) -> Found:
    yield from unknown_covariates(("subgroups",), document["subgroups"], document, categories=True)
    randomization = document["randomization"]
    yield from unknown_covariates(("randomization", "strata"), randomization["strata"], document, categories=True)
    if randomization["scheme"] == "simple" and randomization["strata"]:
        yield ("randomization",), "randomization has strata, so its `scheme` is `permuted_blocks` or `minimization`."
    if randomization["scheme"] == "minimization" and not randomization["strata"]:
        yield ("randomization",), "randomization by minimization needs `strata`, the factors that it balances."
    names: set[str] = set()
    for i, analysis in enumerate(document["analyses"]):
        key = ("analyses", i)
        if analysis["name"].casefold() in names:
            yield key, f"two analyses are named {analysis['name']}. Rename one."
        names.add(analysis["name"].casefold())
        yield from unknown_covariates(
            (*key, "adjust"), [name for name in analysis["adjust"] if name != SCORE], document
        )
        yield from unknown_covariates((*key, "strata"), analysis["strata"], document, categories=True)
        if analysis["rerandomization"] and randomization["scheme"] == "minimization":
            yield (
                (*key, "rerandomization"),
                f"{dotted(key)}.rerandomization cannot follow minimization, which depends on the order of "
                "enrolment. Remove it.",
            )
