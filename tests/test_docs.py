"""The manual's examples run, its links lead somewhere, and its generated pages are current."""

import itertools
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from graph_engine import Graph
from graph_engine.cache import cache_folder
from graph_engine.registry import installed
from mocap_core.networks import read_model
from tests.support.command import kinegraph
from tests.support.videos import read_pictures, write_video
from tools.generate import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WORKED_PAGES = ["first-capture.md", "plugins.md", "graph-files.md", "python.md", "running.md"]


def blocks(page):
    """Yield each code block's language, its text, and the file that it is to be saved as."""
    for language, text, after in re.findall(
        r"^```(\w+)\n(.*?)^```\n(\nSaved as `\S+`)?", page.read_text(), re.S | re.M
    ):
        name = re.match(r"# (\S+\.py)\n", text) or re.search(r"`(.+)`", after)
        yield language, text, name and name[1]


def commands(text):
    return [
        shlex.split(line, comments=True)[1:]
        for line in text.replace("\\\n", "").split("\n")
        if line.startswith("kinegraph ")
    ]


@pytest.fixture(scope="module")
def project(data, tmp_path_factory):
    """A folder with the short real take that the pages speak of, and a cache of its own."""
    folder, take = tmp_path_factory.mktemp("docs"), data / "video/balance_4cam"
    (folder / "take1/videos").mkdir(parents=True)
    for path in (take / "videos").iterdir():
        write_video(folder / "take1/videos" / path.name, itertools.islice(read_pictures(path), 6), rate=60)
    shutil.copy(take / "Calib_qualisys.toml", folder / "take1/calibration.toml")
    shutil.copytree(take / "openpose", folder / "take1/openpose")
    read_model("pose_detection.tflite", None, print)
    shutil.copytree(cache_folder() / "models", folder / "cache/models")
    return folder


@pytest.mark.parametrize("name", WORKED_PAGES)
def test_a_pages_examples_run_in_order(name, project, monkeypatch):
    monkeypatch.chdir(project)
    monkeypatch.setenv("KINEGRAPH_CACHE", str(project / "cache"))
    monkeypatch.setenv("KINEGRAPH_CACHE_MB", "500")
    for language, text, file in blocks(ROOT / "docs" / name):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text)
        elif language == "python":
            assert subprocess.run([sys.executable, "-c", text], check=False).returncode == 0, text
        elif language == "sh":
            for arguments in commands(text):
                if arguments[0] != "edit":
                    kinegraph(*arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_name_real_parameters_and_links_and_node_ids_exist(page):
    text, packs = page.read_text(), installed().packs
    for arguments in commands(text):
        if arguments[0] in ("run", "edit", "batch") and arguments[1:] and arguments[1] in installed().graphs():
            Graph.load(arguments[1]).set(dict(word.split("=", 1) for word in arguments if "=" in word))
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", text):
        assert (page.parent / target).exists()
    # A graph's `video.some_parameter` looks like an id, so the pack must not also be a usual node name.
    ids = [name for name in re.findall(r"`([a-z]+\.[a-z0-9]+_[a-z0-9_]+)`", text) if name.partition(".")[0] in packs]
    fields = {field for node in installed().nodes().values() for field in node.model_fields}
    assert [name for name in ids if name not in installed().nodes() and name.partition(".")[2] not in fields] == []


def test_the_node_reference_is_current():
    pages = reference()
    assert {path: path.read_text(encoding="utf-8") for path in (ROOT / "docs/nodes").iterdir()} == pages, (
        "run `make docs`"
    )
