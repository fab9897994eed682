"""The rules from raw files to the report, as the report draws them. A test holds this to Snakemake's own graph."""

from typing import NamedTuple


class Node(NamedTuple):
    column: int
    row: int
    after: tuple[str, ...]  # Direct predecessors; an edge that a longer path implies is left out.
    sees: str  # "external", "baseline" or "outcomes": the most that the rule's inputs reveal.


RULES = {
    "validate_external": Node(0, 0, (), "external"),
    "impute_external": Node(0, 1, ("validate_external",), "external"),
    "train_model": Node(0, 2, ("impute_external",), "external"),
    "freeze_model": Node(0, 3, ("train_model",), "external"),
    "write_certificate": Node(0, 4, ("freeze_model",), "external"),
    "print_certificate": Node(0, 5, ("write_certificate",), "external"),
    "validate_trial": Node(1, 3, ("freeze_model",), "outcomes"),
    "impute_trial": Node(1, 2, ("validate_trial",), "baseline"),
    "score_trial": Node(1, 1, ("impute_trial",), "baseline"),
    "analyse": Node(2, 1, ("score_trial",), "outcomes"),
    "describe": Node(2, 0, ("score_trial",), "outcomes"),
    "draw_figures": Node(2, 2, ("analyse",), "outcomes"),
    "write_report": Node(3, 2, ("draw_figures", "describe"), "outcomes"),
    "print_report": Node(3, 3, ("write_report",), "outcomes"),
}
_TRAINING = ("validate_external", "impute_external", "train_model")


def drawn_rules(trained_here: bool) -> dict[str, Node]:
    return {name: node for name, node in RULES.items() if trained_here or name not in _TRAINING}
