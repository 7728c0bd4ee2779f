import json
from typing import Literal, TypeVar

import pytest
from pydantic import Field

from graph_engine import Graph, GraphError, Node

T = TypeVar("T")


class Word(Node):
    """Say a word."""

    text: str = "hello"
    times: int = Field(1, ge=1)
    case: Literal["lower", "upper"] = "lower"
    sizes: list[float] | None = None

    def process(self) -> str:
        return getattr(self.text, self.case)() * self.times + str(self.sizes or "")


class Length(Node):
    def process(self, text: str) -> int:
        return len(text)


class Same(Node):
    def process(self, item: T) -> T:
        return item


def words():
    return Graph().add("word", Word).add("length", Length).link("word.str", "length.text")


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"word.times": "2", "word.case": "upper"}, "HELLOHELLO"),
        ({"word.text": "12"}, "12"),
        ({"word.text": "", "word.sizes": "1,2.5"}, "[1.0, 2.5]"),
        ({"word.text": "", "word.sizes": "[3]"}, "[3.0]"),
        ({"word.sizes": "none"}, "hello"),
    ],
)
def test_typed_values_take_their_parameters_type(values, said):
    assert words().set(values).run()["word.str"] == said


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"word.tims": 2}, "no parameter 'tims'. Did you mean 'times'"),
        ({"wrd.times": 2}, "names no node.*Did you mean 'word'"),
        ({"times": 2}, "Did you mean 'word.times'"),
        ({"word.times": "0"}, "word.times cannot be '0': it should be greater than or equal to 1"),
        ({"word.times": "many"}, "word.times cannot be 'many'.*integer"),
        ({"word.case": "title"}, "'lower' or 'upper'"),
    ],
)
def test_a_wrong_parameter_is_explained(values, message):
    with pytest.raises(GraphError, match=message):
        words().set(values)


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("length.int", "other.text", "length.int gives int, but other.text needs str"),
        ("word.string", "other.text", "no output 'string'. Did you mean 'str'"),
        ("wort.str", "other.text", "no node 'wort'. Did you mean 'word'"),
        ("word.str", "other.txt", "no input 'txt'. Did you mean 'text'"),
        ("word", "other.text", "written as node.output"),
        ("length.int", "length.text", "cycle: length -> length"),
    ],
)
def test_a_wrong_link_is_refused_and_changes_nothing(source, target, message):
    graph = words().add("other", Length).link("word.str", "other.text")
    with pytest.raises(GraphError, match=message):
        graph.link(source, target)
    assert graph.run()["other.int"] == 5


def test_a_generic_node_passes_on_the_type_that_it_gets():
    graph = words().add("same", Same).add("other", Length).link("same.item", "other.text")
    with pytest.raises(GraphError, match=r"same\.item gives int"):
        graph.link("length.int", "same.item")
    assert graph.link("word.str", "same.item").run()["other.int"] == 5


def test_an_unlinked_input_is_a_fault():
    with pytest.raises(GraphError, match=r"length\.text is not linked"):
        Graph().add("length", Length).check()


def test_a_wrongly_declared_node_says_what_to_fix():
    class Bare(Node):
        def process(self, image) -> int: ...

    with pytest.raises(GraphError, match=r"Bare is declared wrongly: the argument 'image'.*annotation"):
        Graph().add("bare", Bare)


def test_paths_are_stored_relative_to_the_file_so_a_project_can_move(tmp_path):
    old = tmp_path / "old"
    (old / "prise \u00e9t\u00e9 \u52d5\u4f5c").mkdir(parents=True)
    Graph().add("videos", "video.find_videos", folder=old / "prise \u00e9t\u00e9 \u52d5\u4f5c").save(old / "graph.json")
    assert '"folder": "prise \u00e9t\u00e9 \u52d5\u4f5c"' in (old / "graph.json").read_text(encoding="utf-8")
    new = old.rename(tmp_path / "new")
    Graph.load(new / "graph.json").save(tmp_path / "copy.json")
    assert json.loads((tmp_path / "copy.json").read_bytes())["nodes"]["videos"]["parameters"]["folder"].startswith(
        "new/"
    )
    Graph.load(tmp_path / "copy.json").check()


def test_a_node_with_no_plugin_survives_a_load_and_a_save(tmp_path):
    odd = {"type": "absent.do_thing", "version": 3, "parameters": {"a": [[1, "x ,"], {"b": None}], "c": ["[", "y"]}}
    document = {"format": 1, "nodes": {"odd": odd}, "layout": {"odd": [10, 20]}}
    (tmp_path / "a.json").write_text(json.dumps(document))
    graph = Graph.load(tmp_path / "a.json")
    graph.save(tmp_path / "b.json")
    assert json.loads((tmp_path / "b.json").read_text()) == document
    with pytest.raises(GraphError, match="Install the plugin that provides the pack 'absent'"):
        graph.check()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_usual_encoding_loads_the_same(encoding, tmp_path):
    (tmp_path / "a.json").write_bytes('{\r\n"format": 1, "description": "\u00e9t\u00e9"\r\n}'.encode(encoding))
    Graph.load(tmp_path / "a.json").save(tmp_path / "b.json")
    assert json.loads((tmp_path / "b.json").read_bytes())["description"] == "\u00e9t\u00e9"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 1,\n "nodes": {,}}', "line 2, column 12"),
        ('{"format": 99}', "has format 99"),
        ("[]", "not a Kinegraph graph"),
        ('{"format": 1, "node": {}}', "Did you mean 'nodes'"),
        ('{"format": 1, "nodes": {"a": {"type": "x"}, "a": {"type": "y"}}}', "'a' is given twice"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=["syntax", "newer", "other", "key", "twice", "deep"],
)
def test_a_bad_file_is_refused_by_name(text, message, tmp_path):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(GraphError, match=rf"bad\.json.*{message}"):
        Graph.load(tmp_path / "bad.json")
