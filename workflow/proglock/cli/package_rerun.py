"""What a package's rerun.py starts, once it has restored proglock."""

import sys
from pathlib import Path

from proglock.analysis.results import Results
from proglock.audit.lock import read_lock
from proglock.errors import ProglockError
from proglock.files import file_sha256, read_json
from proglock.outputs import wording
from proglock.pipeline.rerun import rerun, retrain
from proglock.study.layout import LATEST
from proglock.study.loading import load_plan
from proglock.submission import package_paths
from proglock.submission.verification import verify_package
from proglock.tolerance import TOLERANCE


def main(root: Path, folder: Path, with_training: bool, cores: int) -> int:
    """Print the checks and the comparisons. The exit status is 0 only if all hold."""
    problems = [problem for check in verify_package(root) for problem in check.problems]
    for problem in dict.fromkeys(problems):
        print(f"FAILED  {problem}")
    if not problems:
        print(
            f"ok      The package verifies. Freeze hash {read_lock(root, package_paths.LOCK).freeze_sha256}", flush=True
        )
    plan = load_plan(root / package_paths.PROGRAMS)
    agreements = rerun(root, folder, cores)
    if with_training and plan.external:
        agreements.append(retrain(root, folder, cores))
    for agreement in agreements:
        print(f"{'ok' if agreement.holds else 'FAILED':<8}{agreement}")
    print(f"\nThe primary analysis as rerun, HR ({wording.level(plan)} CI) against {plan.control}:")
    for result in Results.from_json(read_json(folder / LATEST.analysis)):
        if result.analysis == plan.primary.name and not result.subgroup:
            print(f"  {result.treatment}, {result.method}: {wording.estimate(result)}")
    identical = file_sha256(folder / LATEST.hr_table) == file_sha256(root / package_paths.copy_of(LATEST.hr_table))
    print(f"Every result: {folder / LATEST.hr_table}{', the same bytes as submitted' if identical else ''}\n")
    if problems or not all(agreement.holds for agreement in agreements):
        print("NOT REPRODUCED: see the lines marked FAILED.")
        return 1
    print(f"REPRODUCED: every number agrees with the submitted one to {TOLERANCE:g}.")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3] == "retrain", int(sys.argv[4])))
    except (ProglockError, OSError) as error:
        sys.exit(f"NOT REPRODUCED: {error}")
