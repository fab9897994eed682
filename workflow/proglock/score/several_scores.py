"""A model document of format 2, which holds one imputer and a score for each of several endpoints."""

from collections.abc import Mapping
from typing import Any

from proglock.errors import InputError


def joined(documents: Mapping[str, Mapping[str, Any]], borrows: Mapping[str, str]) -> dict[str, Any]:
    """From documents of format 1 that share their imputer, by endpoint. The first gives the default score."""
    first, *others = documents
    scores = {key: {"card": documents[key]["card"], "score": documents[key]["score"]} for key in others}
    return {**documents[first], "format": 2, "endpoint": first, "endpoints": scores, "borrows": dict(borrows)}


def part_of(document: Mapping[str, Any], endpoint: str | None) -> Mapping[str, Any]:
    """What holds the `card` and the `score` that this endpoint uses; for None, the primary endpoint."""
    if endpoint is None or "column" in document["score"]:
        return document
    if "endpoints" not in document:
        raise InputError(f"This model has one score, and no endpoint {endpoint!r}. Leave out `endpoint`.")
    parts: dict[str, Mapping[str, Any]] = {document["endpoint"]: document, **document["endpoints"]}
    if (key := document["borrows"].get(endpoint, endpoint)) not in parts:
        names = ", ".join([*parts, *document["borrows"]])
        raise InputError(f"This model has no score for the endpoint {endpoint!r}. Choose from {names}.")
    return parts[key]
