import os

import pytest

from tests.reference import REFERENCE


@pytest.fixture(scope="session")
def reference():
    """The folder of third-party networks and cases."""
    if not (REFERENCE / "data").is_dir():
        pytest.skip(f"no reference data in {REFERENCE}; set PIPEDASH_REFERENCE_DATA")
    return REFERENCE


@pytest.fixture(scope="session", autouse=True)
def _private_home(tmp_path_factory):
    """No test touches the user's own runs."""
    os.environ["PIPEDASH_HOME"] = str(tmp_path_factory.mktemp("home"))
