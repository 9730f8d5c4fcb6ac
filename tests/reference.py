"""Where the tests' data is."""

import os
from pathlib import Path

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
REFERENCE = Path(os.environ.get("PIPEDASH_REFERENCE_DATA") or ROOT.parent / "shared").resolve()


def reference_files(pattern):
    """Parameters for a test that also takes the `reference` fixture, which skips it when there are none."""
    return sorted(path.name for path in REFERENCE.glob(pattern)) or ["absent"]
