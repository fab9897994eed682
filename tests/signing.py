"""Sign a study and check its signatures, for tests."""

import shutil
import subprocess

import pytest

from proglock.audit.verification import verify_study
from studies import proglock

needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="needs the openssl command")
HR = "results/tables/hr.csv"


def sign(study, *options, **arguments):
    proglock("sign", study, "--meaning", "Approved", *options, **arguments)
    return max((study / "audit/signatures").iterdir())


def signature_check(study, *trusted):
    return verify_study(study, [signer.cert_file for signer in trusted])[-1]


def openssl(*arguments):
    return subprocess.run(["openssl", *arguments], capture_output=True).returncode
