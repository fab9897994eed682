"""What compiling the kernels adds to `make demo` on a fresh clone.

Run `python benchmarks/compiler.py` in a Git checkout. It clones the last commit and runs `make demo` there, which
installs the pins. It then runs the demo again with the compiled kernels, and once more without them; the difference
is the compiler's. Downloads that uv has cached shorten the installation, and so raise the compiler's share.
"""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def demo_seconds(clone: Path, kernels: Path) -> float:
    shutil.rmtree(clone / "demo", ignore_errors=True)
    start = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(kernels)}
    subprocess.run(["make", "demo"], cwd=clone, env=environment, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def measure() -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as scratch:
        clone = Path(scratch, "clone")
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
        fresh, cached, compiling = (demo_seconds(clone, Path(scratch, name)) for name in ("first", "first", "second"))
    compiler = compiling - cached
    return [
        (
            "`make demo` on a fresh clone: time with compiling over time without",
            f"{fresh / (fresh - compiler):.2f} × ({compiler:.0f} of {fresh:.0f} s)",
            "at most 1.33 ×",
        ),
        (
            "The same once the pins are installed",
            f"{compiling / cached:.2f} × ({compiler:.0f} of {compiling:.0f} s)",
            "none",
        ),
    ]


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
