"""Signers that the tests of a file share."""

import pytest

from signers import new_signer


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return tmp_path_factory.mktemp("keys")


@pytest.fixture(scope="module")
def statistician(keys):
    return new_signer(keys, "Test statistician")


@pytest.fixture(scope="module")
def authority(keys):
    return new_signer(keys, "Test timestamps", timestamps=True)
