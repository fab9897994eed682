"""The little that is read from Snakemake's own objects."""

import json
from typing import Any

from proglock.runner.staleness import Recipe
from proglock.steps.job import Files


def named_files(files: Any) -> Files:
    """A job's `input` or `output`, as plain text by name."""
    return {name: str(item) if isinstance(item, str) else [str(path) for path in item] for name, item in files.items()}


def plain_parameters(params: Any) -> dict[str, Any]:
    """A job's or rule's `params` as the trail will return them. They must be plain data, not functions."""
    plain: dict[str, Any] = json.loads(json.dumps(dict(params.items()) if params else {}))
    return plain


def needed_rules(workflow: Any, targets: list[str]) -> list[Any]:
    """The rules that the targets, rule names or files, depend on."""
    rules = list(workflow.rules)
    needed = [rule for rule in rules if rule.name in targets or any(map(rule.is_producer, targets))]
    for consumer in needed:  # The list grows as it is walked.
        files = [str(file) for file in consumer.input if not callable(file)]
        needed += [rule for rule in rules if rule not in needed and any(map(rule.is_producer, files))]
    return needed


def is_packaging(rule: Any) -> bool:
    return str(rule.snakefile).endswith("package.smk")


def outside_inputs(rules: list[Any]) -> set[str]:
    """The files that these rules read, and none of them writes."""
    files = {str(file) for rule in rules for file in rule.input if not callable(file) and "{" not in file}
    return {file for file in files if not any(rule.is_producer(file) for rule in rules)}


def recipe(rule: Any, plan_sha256: str) -> Recipe:
    known = not rule.has_wildcards()
    return Recipe(
        parameters=plain_parameters(rule.params) | {"plan_sha256": plan_sha256},
        inputs=frozenset(map(str, rule.input)) if known else None,
        outputs=frozenset(map(str, rule.output)) if known else None,
    )
