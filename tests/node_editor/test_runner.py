import pytest

from graph_engine import Graph, GraphError
from node_editor.model import forms
from node_editor.model.session import Session
from node_editor.runner.desk import Desk
from node_editor.runner.messages import Wish
from tests.support.waiting import until


@pytest.fixture
def desk_of(toy_plugins, tmp_path):
    desks = []

    def make(graph):
        graph.save(tmp_path / "g.json")
        desks.append(Desk(Session.open(tmp_path / "g.json")))
        return desks[-1]

    yield make
    for desk in desks:
        desk.close()


def misbehaving(how):
    return Graph().add("count", "toys.count").add("odd", "toys.misbehave", how=how).link("count.number", "odd.number")


@pytest.mark.parametrize("how", ["hang", "hog"])
def test_a_node_that_never_returns_is_cancelled_and_leaves_no_file(how, desk_of):
    desk = desk_of(misbehaving(how))
    desk.start()
    until(lambda: list(desk.out.glob(".*")))
    desk.cancel()
    until(lambda: not desk.running)
    assert desk.status.phase == "cancelled"
    assert list(desk.out.iterdir()) == []


def test_a_segfault_is_reported_on_its_node(desk_of):
    desk = desk_of(misbehaving("segfault"))
    desk.start()
    until(lambda: not desk.running)
    assert desk.status.phase == "failed"
    assert "Node 'odd' crashed the run (toys.py, line" in desk.status.records["odd"].failure
    assert "Segmentation fault" in desk.status.errors[0]


def test_a_graph_with_a_fault_does_not_start_and_the_node_is_selected(desk_of):
    desk = desk_of(Graph().add("read", "toys.read_numbers"))
    with pytest.raises(GraphError, match="needs a value"):
        desk.start()
    assert (desk.handle, desk.session.selection) == (None, {"read"})


def test_a_parameter_changes_mid_run_and_the_take_scrubs_even_from_the_cache(desk_of, own_cache):
    graph = Graph().add("count", "toys.count", length=30).add("paint", "toys.paint").add("scale", "toys.scale")
    graph.add("write", "toys.write_numbers").link("count.number", "scale.number").link("scale.number", "write.numbers")
    desk = desk_of(graph.link("count.number", "paint.number"))
    desk.step()
    until(lambda: desk.status.records and desk.status.records["scale"].packets)
    assert desk.status.phase == "paused"
    assert desk.change(forms.fields_of(desk.session, "scale")[0], 2)
    assert not desk.change(forms.fields_of(desk.session, "count")[0], 30)
    for state in ("done", "cached"):
        desk.start()
        until(lambda: not desk.running)
        assert (desk.out / "numbers.txt").read_text().endswith("56 58")
        assert (desk.status.span, desk.status.records["paint"].state) == ((0, 2.9), state)
        cards, curve = Wish("paint.card", 100), Wish("scale.number", 100)
        desk.handle.look((cards, curve), 1.22)
        views = until(lambda: desk.status.views)
        assert views[cards].panes[0].preview.pixels[0, 0, 1] == 12
        assert views[curve].panes[0].preview.values[-1, 0] == 58
