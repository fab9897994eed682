"""Seeds derived from the study's seed and a purpose, so that adding a step never shifts another step's stream."""

import hashlib


def derive_seed(seed: int, *purpose: str | int) -> int:
    """The first 31 bits of SHA-256 of `seed/purpose/...`; every library in use accepts a seed of that size."""
    digest = hashlib.sha256("/".join(map(str, (seed, *purpose))).encode()).digest()
    return int.from_bytes(digest[:4], "big") >> 1
