"""The files of both simulations, and how replicates are dealt into them."""

import math

from proglock.study.paths import SIMULATION

SUMMARY = f"{SIMULATION}/summary.csv"
LOOKS = f"{SIMULATION}/looks.csv"
TESTING = f"{SIMULATION}/testing.csv"
SETUP = f"{SIMULATION}/setup.json"
REPORT_HTML = f"{SIMULATION}/report.html"
REPORT_PDF = f"{SIMULATION}/report.pdf"

PAPER_MAIN = f"{SIMULATION}/main.csv"
PAPER_STRATEGIES = f"{SIMULATION}/strategies.csv"
PAPER_CURVES = f"{SIMULATION}/power-curves.csv"
PAPER_FIGURE = f"{SIMULATION}/power-curves.svg"
PAPER_REPORT_HTML = f"{SIMULATION}/paper-report.html"
PAPER_REPORT_PDF = f"{SIMULATION}/paper-report.pdf"

# What the replicates were made from, and each one's results: bulky, and made again from the seed.
REPLICATES = f"{SIMULATION}/replicates"
POPULATION = f"{REPLICATES}/population.npz"
CHUNK = f"{REPLICATES}/study-{{first}}-{{last}}.npz"
PAPER_CHUNK = f"{REPLICATES}/paper-{{first}}-{{last}}.npz"
PAPER_SCORE = f"{REPLICATES}/score-{{case}}-{{target}}.json"

_CHUNKS, _SMALLEST_CHUNK, _LARGEST_CHUNK = 20, 100, 5_000


def chunks(pattern: str, replicates: int) -> list[str]:
    """The files that hold replicates 0 to `replicates` − 1. Neither cores nor the executor have a say in this."""
    size = min(max(math.ceil(replicates / _CHUNKS), _SMALLEST_CHUNK), _LARGEST_CHUNK)
    return [
        pattern.format(first=f"{first:06d}", last=f"{min(first + size, replicates) - 1:06d}")
        for first in range(0, replicates, size)
    ]
