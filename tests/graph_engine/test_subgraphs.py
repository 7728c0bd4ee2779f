import json
from pathlib import Path

import jsonschema
import pytest

from graph_engine import Graph, GraphError
from graph_engine.cli import main
from graph_engine.registry import installed

pytestmark = pytest.mark.usefixtures("toy_plugins")


def write(path, **members):
    path.write_text(json.dumps({"format": 1, **members}))
    return path


@pytest.fixture
def doubler(tmp_path):
    graph = Graph().add("one", "toys.scale", factor=2).add("two", "toys.scale").link("one.number", "two.number")
    graph.offer("gain", "two.factor").offer_ports({"raw": ["one.number"]}, {"scaled": "two.number"})
    graph.save(tmp_path / "doubler.json")
    return tmp_path / "doubler.json"


def test_a_graph_is_a_node_with_the_ports_and_parameters_that_it_offers(doubler, tmp_path):
    graph = Graph().add("count", "toys.count", length=3).include("a", doubler, gain=5).include("b", doubler)
    graph.link("count.number", "a.raw").link("a.scaled", "b.raw").offer("last", "b.gain").save(tmp_path / "outer.json")
    moved = tmp_path / "moved"
    moved.mkdir()
    for name in ("doubler.json", "outer.json"):
        (tmp_path / name).rename(moved / name)
    graph = Graph.load(moved / "outer.json").set({"last": 3, "a/one.factor": 1})
    assert graph.run(keep=["b.scaled"])["b.scaled"].value.tolist() == [0, 30, 60]


def test_a_subgraphs_paths_count_from_its_own_file(tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/n.txt").write_text("7")
    write(
        tmp_path / "inner/g.json",
        outputs={"n": "read.number"},
        nodes={"read": {"type": "toys.read_numbers", "parameters": {"path": "n.txt"}}},
    )
    outer = write(tmp_path / "g.json", nodes={"sub": {"type": "graph", "graph": "inner/g.json"}})
    assert Graph.load(outer).run(keep=["sub.n"])["sub.n"].value.tolist() == [7]


def test_a_wrong_port_of_a_subgraph_suggests_the_nearest(doubler):
    with pytest.raises(GraphError, match=r"'a' has no input 'row'\. Did you mean 'raw'"):
        Graph().add("count", "toys.count").include("a", doubler).link("count.number", "a.row")


def test_a_bypassed_node_passes_its_input_on(tmp_path):
    nodes = {
        "count": {"type": "toys.count"},
        "scale": {
            "type": "toys.scale",
            "bypass": True,
            "parameters": {"factor": 9},
            "inputs": {"number": "count.number"},
        },
        "write": {"type": "toys.write_numbers", "inputs": {"numbers": "scale.number"}},
    }
    Graph.load(write(tmp_path / "g.json", nodes=nodes)).run(tmp_path)
    assert (tmp_path / "numbers.txt").read_text() == "0 1 2 3 4"


def test_a_graph_that_includes_itself_is_refused_with_the_chain(tmp_path):
    write(tmp_path / "b.json", nodes={"a": {"type": "graph", "graph": "a.json"}})
    with pytest.raises(GraphError, match=r"includes itself: a\.json -> b\.json -> a\.json"):
        Graph.load(write(tmp_path / "a.json", nodes={"b": {"type": "graph", "graph": "b.json"}})).check()


@pytest.mark.parametrize(
    ("levels", "width", "message"), [(20, 1, "nested more than 16"), (12, 10, "more than 10000 nodes")]
)
def test_graphs_that_grow_past_the_limits_are_refused(levels, width, message, tmp_path):
    write(tmp_path / "0.json", nodes={"count": {"type": "toys.count"}})
    for level in range(1, levels):
        nodes = {f"n{index}": {"type": "graph", "graph": f"{level - 1}.json"} for index in range(width)}
        top = write(tmp_path / f"{level}.json", nodes=nodes)
    with pytest.raises(GraphError, match=message):
        Graph.load(top).check()


def test_files_past_the_limits_are_refused_unread(tmp_path):
    with pytest.raises(GraphError, match="larger than 16 MB"):
        Graph.load(write(tmp_path / "big.json", description="x" * 2**24))
    with pytest.raises(GraphError, match="limit is 64 levels"):
        Graph.load(
            write(
                tmp_path / "deep.json", nodes={"a": {"type": "x", "parameters": {"p": json.loads("[" * 70 + "]" * 70)}}}
            )
        )


def test_the_published_schema_is_current_and_fits_every_ready_graph(capsys):
    main(["schema"])
    schema = json.loads(capsys.readouterr().out)
    assert schema == json.loads((Path(__file__).parents[2] / "docs/graph.schema.json").read_text()), "run `make docs`"
    for path in installed().graphs().values():
        jsonschema.validate(json.loads(path.read_bytes()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"format": 1, "nodes": {"a": {}}}, schema)
