import os
from pathlib import Path

import pytest

os.environ["KINEGRAPH_STRICT"] = "1"
# Tests compute their results, except those of the cache, which make their own.
os.environ["KINEGRAPH_CACHE_MB"] = "0"

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = Path(os.environ.get("KINEGRAPH_DATA", ROOT.parent / "shared" / "data")).absolute()
    if not folder.is_dir():
        pytest.skip(f"no real recordings at {folder}: set KINEGRAPH_DATA")
    return folder
