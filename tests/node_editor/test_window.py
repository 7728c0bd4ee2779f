"""The editor on a real X display, driven by xdotool."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from graph_engine import Graph
from tests.support.command import kinegraph
from tests.support.waiting import until

WATCHED_EDITOR = Path(__file__).parents[1] / "support/watched_editor.py"


class User:
    """Each action waits until the editor has drawn a few frames since."""

    def __init__(self, folder, display, *arguments):
        self.file, self.log = folder / "seen.json", folder / "editor.log"
        self.file.unlink(missing_ok=True)
        self.environment = {**os.environ, "DISPLAY": display, "KINEGRAPH_STATE": str(folder / "state")}
        with self.log.open("w") as log:
            command = [sys.executable, "-P", WATCHED_EDITOR, self.file, *arguments]
            self.process = subprocess.Popen(command, env=self.environment, cwd=folder, stderr=log)
        until(lambda: self.file.exists() or self.process.poll() is not None)
        self.do("mousemove", 700, 45)

    @property
    def seen(self):
        assert self.process.poll() is None, self.log.read_text()
        return json.loads(self.file.read_text())

    @property
    def nodes(self):
        return self.seen["graph"].get("nodes", {})

    def do(self, *arguments, frames=4):
        subprocess.run(["xdotool", *map(str, arguments)], env=self.environment, check=True)
        wanted = self.seen["frames"] + frames
        until(lambda: self.seen["frames"] >= wanted)

    def point(self, where):
        self.do("mousemove", *map(round, self.seen["places"][where] if isinstance(where, str) else where), frames=3)

    def click(self, where):
        self.point(where)
        self.do("click", 1)

    def drag(self, start, end):
        self.point(start)
        self.do("mousedown", 1)
        self.point(end)
        self.do("mouseup", 1)

    def key(self, keys):
        self.do("key", keys, frames=6)

    def type(self, text):
        self.do("type", text, frames=4 + 2 * len(text))

    def add(self, query, at):
        self.point(at)
        self.key("Tab")
        self.type(query)
        self.key("Return")


@pytest.fixture(scope="module")
def display():
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1366x768x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        yield ":" + server.stdout.readline().decode().strip()
        server.terminate()


@pytest.fixture
def launch(display, toy_plugins, tmp_path):
    users = []

    def start(*arguments):
        users.append(User(tmp_path, display, *arguments))
        return users[-1]

    yield start
    for user in users:
        user.process.kill()
        user.process.wait()
        assert "Traceback" not in user.log.read_text()


def test_a_graph_is_built_run_and_saved_by_hand_and_runs_the_same_from_the_command_line(launch, tmp_path):
    user = launch()
    user.click("New graph")
    user.add("toys count", (100, 200))
    user.add("toys scale", (350, 200))
    user.drag("count>number", "scale<number")
    user.drag("scale>number", (640, 240))
    assert "toys.write_numbers" in user.seen["offered"]
    assert "toys.count" not in user.seen["offered"]
    user.type("write num")
    user.key("Return")
    assert user.nodes["write_numbers"]["inputs"] == {"numbers": "scale.number"}
    user.drag("scale>number", "count>number")
    assert "Both are outputs" in user.seen["message"]

    user.click("scale:")
    user.click("factor")
    user.type("2.5")
    user.key("Return")
    assert user.nodes["scale"]["parameters"] == {"factor": 2.5}
    user.key("ctrl+z")
    assert "parameters" not in user.nodes["scale"]
    user.key("ctrl+shift+z")

    user.click("Run")
    until(lambda: user.seen["phase"] == "done")
    assert (tmp_path / "out/numbers.txt").read_text() == "0 2.5 5 7.5 10"
    user.key("ctrl+s")
    user.type("mine")
    user.key("Return")
    kinegraph("run", until(lambda: next(tmp_path.glob("mine.json"), None)), "--out", tmp_path / "again")
    assert (tmp_path / "again/numbers.txt").read_bytes() == (tmp_path / "out/numbers.txt").read_bytes()


def test_picking_copying_and_recovery_after_a_kill(launch, tmp_path):
    graph = Graph().add("count", "toys.count").add("paint", "toys.paint").add("probe", "toys.probe")
    graph.link("count.number", "paint.number").link("paint.card", "probe.card").save(tmp_path / "g.json")
    user = launch(tmp_path / "g.json")
    user.key("F5")
    until(lambda: user.seen["phase"] == "done")
    user.click("probe:")
    x, y = user.seen["places"]["viewer"]
    user.click("beside colour")
    until(lambda: user.seen["pictures"])
    user.click((x + 40, y))
    user.click("beside window")
    until(lambda: user.seen["pictures"])
    user.drag((x, y), (x + 400, y + 400))
    picked = user.nodes["probe"]["parameters"]
    assert picked["colour"] == "#0000ff"
    assert picked["window"] == pytest.approx([40, 30, 40, 30], abs=1)

    user.click("probe:")
    user.key("ctrl+c")
    user.point((400, 600))
    user.key("ctrl+v")
    user.key("F2")
    user.type("twin")
    user.key("Return")
    assert user.nodes["twin"]["parameters"] == picked
    user.key("ctrl+q")
    assert user.seen["dialog"] == ["Save", "Discard", "Cancel"]
    before = user.seen["graph"]
    until(lambda: any("twin" in path.read_text() for path in (tmp_path / "state").glob("unsaved-*")))
    user.process.kill()
    user.process.wait()

    user = launch()
    user.click("Recover")
    assert user.seen["graph"] == before


@pytest.mark.parametrize("display", ["", ":9876"])
def test_with_no_display_it_says_so_in_one_line(display):
    said = kinegraph("edit", code=1, env={**os.environ, "DISPLAY": display}).stderr
    assert said.count("\n") == 1
    assert "needs a display" in said
