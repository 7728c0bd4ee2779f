import os
import shutil
from pathlib import Path

import pytest

from graph_engine.registry import installed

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


@pytest.fixture
def toy_plugins(tmp_path, monkeypatch):
    """A plugin folder with the pack `toys`, named to this process and to those that it starts."""
    folder = tmp_path / "plugins"
    folder.mkdir()
    shutil.copy(ROOT / "tests/support/toys.py", folder)
    monkeypatch.setenv("KINEGRAPH_PLUGINS", str(folder))
    installed().reload()
    yield folder
    monkeypatch.delenv("KINEGRAPH_PLUGINS")
    installed().reload()


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """An empty cache of results, switched on."""
    monkeypatch.setenv("KINEGRAPH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("KINEGRAPH_CACHE_MB", "100")
    return tmp_path / "cache/results"
