import json
import random

import pytest

from graph_engine import Each, Graph, GraphError, Node, RunFailed
from graph_engine.cli import main
from graph_engine.registry import installed
from graph_engine.testing import Packets, check_node, run_node
from tests.support.toys import Add, Count, Number, Scale, WriteNumbers

HEAD = "from typing import ClassVar\nfrom graph_engine import *\n"
GREET = HEAD + "class Greet(Node):\n    def process(self) -> str:\n        return {!r}\n"
TWINS = """
class ReadIK(Node):
    def process(self) -> None: ...
class ReadIk(ReadIK): ...
"""
VERSION_3 = """
class Blur(Node):
    version = 3
    former_names: ClassVar = {"size": "radius"}
    radius: float = 1
    shape: str = "disc"
    def process(self) -> str:
        return f"{self.radius} {self.shape}"
    @classmethod
    def migrate(cls, version, parameters):
        if version == 1:
            parameters["size"] = parameters.pop("millimetres") / 1000
        if version == 2:
            parameters.setdefault("shape", "box")
        return parameters
"""


def plugin(folder, name, source):
    (folder / f"{name}.py").write_text(source)
    installed().reload()


@pytest.mark.parametrize(
    ("name", "source", "reason"),
    [
        ("odd", "import not_installed", "No module named 'not_installed' (odd.py, line 1)"),
        ("odd", "def (", "SyntaxError"),
        ("odd", "raise SystemExit(3)", "SystemExit: 3"),
        ("odd", "KINEGRAPH_API = 2", "needs version 2 of the plugin API"),
        ("odd", HEAD + TWINS, "two of its nodes have the id 'odd.read_ik'"),
        ("odd", HEAD + "class Bare(Node): ...", "no `process` method"),
        ("odd", HEAD + "@hookimpl\ndef kinegraph_node(): ...", "unknown hook 'kinegraph_node'"),
        ("odd", HEAD + "@hookimpl\ndef kinegraph_nodes(): return [1]", "returned 1"),
        ("video", GREET.format("hi"), "kinegraph has a pack of that name"),
    ],
    ids=["import", "syntax", "exit", "api", "twins", "declaration", "hook", "result", "clash"],
)
def test_a_bad_plugin_is_named_with_its_reason_and_the_others_load(name, source, reason, toy_plugins, capsys):
    plugin(toy_plugins, name, source)
    assert main(["nodes"]) == 0
    said = capsys.readouterr()
    assert said.err.count("warning") == 1
    assert name in said.err
    assert reason in said.err
    assert "toys.scale" in said.out
    assert "video.read_frames" in said.out


def test_a_reload_takes_up_an_edit(toy_plugins):
    for word in ("one", "two"):
        plugin(toy_plugins, "hello", GREET.format(word))
        assert Graph().add("greet", "hello.greet").run()["greet.str"] == word


def test_a_missing_plugin_is_named_and_its_node_survives(toy_plugins, tmp_path):
    Graph().add("count", "toys.count", length=3).add("scale", "toys.scale").link("count.number", "scale.number").save(
        tmp_path / "a.json"
    )
    (toy_plugins / "toys.py").unlink()
    installed().reload()
    graph = Graph.load(tmp_path / "a.json")
    with pytest.raises(GraphError, match=r"Put toys\.py in a --plugins folder"):
        graph.check()
    graph.save(tmp_path / "b.json")
    assert (tmp_path / "b.json").read_bytes() == (tmp_path / "a.json").read_bytes()


def test_an_older_node_migrates_and_a_newer_one_is_refused(toy_plugins, tmp_path):
    plugin(toy_plugins, "lens", HEAD + VERSION_3)

    def saved(version, **parameters):
        nodes = {"blur": {"type": "lens.blur", "version": version, "parameters": parameters}}
        (tmp_path / "g.json").write_text(
            json.dumps({"format": 1, "parameters": {"amount": ["blur.size"]}, "nodes": nodes})
        )
        return Graph.load(tmp_path / "g.json")

    assert saved(1, millimetres=250).run()["blur.str"] == "0.25 box"
    assert saved(2, size=2).set({"amount": 4}).run()["blur.str"] == "4.0 box"
    saved(1, millimetres=250).save(tmp_path / "new.json")
    assert json.loads((tmp_path / "new.json").read_text())["nodes"]["blur"]["version"] == 3
    with pytest.raises(GraphError, match="could not be migrated from version 1"):
        saved(1).check()
    with pytest.raises(GraphError, match=r"saved by version 4 of lens\.blur"):
        saved(4).check()


def test_the_scaffold_refuses_to_overwrite_or_to_clash(tmp_path, capsys):
    assert main(["new-plugin", str(tmp_path / "My Nod\u00e9s")]) == 0
    assert 'my_nodes = "my_nodes"' in (tmp_path / "My Nod\u00e9s/pyproject.toml").read_text()
    for folder, message in (
        ("My Nod\u00e9s", "exists already"),
        ("video", "already a pack"),
        ("3d", "Start it with a letter"),
    ):
        assert main(["new-plugin", str(tmp_path / folder)]) == 2
        assert message in capsys.readouterr().err


def numbers(*values):
    return Packets((time, Number(value=value)) for time, value in enumerate(values))


def test_the_kit_runs_streams_values_lanes_sources_and_writers(tmp_path):
    assert run_node(Add(), first=numbers(1, 2), second=Number(value=10))["number"] == numbers(11, 12)
    assert run_node(Scale(factor=2), number=Each(a=numbers(1), b=numbers(2, 3)))["number"]["b"] == numbers(4, 6)
    assert run_node(Scale(factor=2), number=Number(value=4)) == {"number": Number(value=8)}
    assert run_node(Count(length=0)) == {"number": []}
    run_node(WriteNumbers(), tmp_path, numbers=numbers(5, 6))
    assert (tmp_path / "numbers.txt").read_text() == "5 6"


def test_the_kit_catches_broken_contracts():
    class Dice(Node):
        sides: int = 6

        def process(self, number: Number) -> Number:
            return Number(value=random.random()) if number.value else "none"

    check_node(Scale)
    with pytest.raises(AssertionError, match=r"'sides' has no description.*no docstring"):
        check_node(Dice)
    with pytest.raises(AssertionError, match="another result on a second run"):
        run_node(Dice(), number=numbers(1))
    with pytest.raises(RunFailed, match="must be Number, not str"):
        run_node(Dice(), number=numbers(1, 0))
