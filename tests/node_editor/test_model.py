import itertools
import json
import random

import pytest

from graph_engine import Graph, GraphError
from graph_engine.registry import installed
from node_editor.model import clipboard, edits, forms, grouping
from node_editor.model.palette import all_choices, search
from node_editor.model.pointer import Offer, Pointer
from node_editor.model.session import Session
from node_editor.model.stage import Stage, overlap
from node_editor.model.storage import Storage

TOYS = ["toys.count", "toys.scale", "toys.add", "toys.paint", "toys.probe", "toys.write_numbers", "flow.delay"]


@pytest.fixture
def session(toy_plugins, tmp_path):
    """count -> double -> triple -> write, with the second factor offered."""
    graph = Graph().add("count", "toys.count", length=3).add("double", "toys.scale", factor=2)
    graph.add("triple", "toys.scale", factor=3).add("write", "toys.write_numbers").offer("gain", "triple.factor")
    graph.link("count.number", "double.number").link("double.number", "triple.number").link(
        "triple.number", "write.numbers"
    )
    graph.save(tmp_path / "g.json")
    return Session.open(tmp_path / "g.json")


def output(session, values=None):
    session.save()
    Graph.load(session.file).set(values or {}).run(session.folder)
    return (session.folder / "numbers.txt").read_text()


def pin(session, name, output=False):
    node, _, port = name.partition(".")
    return session.boxes[node].pin(port, output)


def random_edit(session, chance):
    names = list(session.boxes)
    some = set(chance.sample(names, min(len(names), chance.randint(1, 3))))
    one = session.boxes[chance.choice(names)] if names else None
    pins = [own for box in session.boxes.values() for own in (*box.inputs, *box.outputs)]
    at = chance.uniform(0, 900), chance.uniform(0, 600)
    choices = [
        lambda: edits.add_node(session, chance.choice(TOYS), at, chance.choice([None, *pins])),
        lambda: edits.add_note(session, at),
        lambda: edits.tidy(session),
        lambda: session.enter(session.group.rpartition("/")[0]),
        lambda: edits.describe(session, str(at)),
        session.undo,
        session.redo,
    ]
    if pins:
        choices += [lambda: edits.link(session, chance.choice(pins), chance.choice(pins))] * 4
        choices += [
            lambda: edits.unlink(session, chance.choice(pins)),
            lambda: grouping.toggle_offer(session, chance.choice(pins)),
        ]
    if one:
        choices += [
            lambda: edits.delete(session, {one.name, 0}),
            lambda: edits.rename(session, one.name, chance.choice(["a", "b \u52d5", "bad.name", *names])),
            lambda: edits.move(session, some, at),
            lambda: edits.toggle_bypass(session, some),
            lambda: clipboard.duplicate(session, some),
            lambda: clipboard.paste(session, clipboard.copy(session, some), at),
            lambda: grouping.group(session, some),
            lambda: grouping.ungroup(session, one.name),
            lambda: session.enter(one.full_name),
        ]
        for field in forms.fields_of(session, one.full_name)[:1]:
            choices += [
                lambda field=field: forms.set_value(session, field, chance.choice(["4", "oops", 2])),
                lambda field=field: forms.reset_value(session, field),
                lambda field=field: forms.toggle_offer(session, one.name, field),
            ]
    chance.choice(choices)()


@pytest.mark.parametrize("seed", range(25))
def test_random_edits_undo_to_the_first_document_and_redo_to_the_last(seed, session):
    chance, first = random.Random(seed), session.text
    for _ in range(80):
        before = session.text
        try:
            random_edit(session, chance)
        except GraphError:
            assert session.text == before
        assert session.current.nodes.keys() == session.current.layout.keys()
        assert not [
            problem.text for problem in session.problems if "no node" in problem.text or "has no" in problem.text
        ]
    while session.redo():
        pass
    last = session.text
    while session.undo():
        pass
    assert (session.text, session.dirty) == (first, False)
    while session.redo():
        pass
    assert session.text == last


def test_grouping_renaming_inside_and_ungrouping_keep_the_result_and_the_offered_parameter(session):
    name = grouping.group(session, {"double", "triple"})
    assert [own.name for own in session.boxes[name].inputs + session.boxes[name].outputs] == ["number", "number"]
    session.enter(name)
    edits.rename(session, "triple", "last")
    grouping.group(session, {"last"})
    assert (output(session), output(session, {"gain": 5})) == ("0 6 12", "0 10 20")
    session.enter("")
    grouping.ungroup(session, name)
    grouping.ungroup(session, "group_2")
    assert set(session.boxes) == {"count", "double", "last", "write"}
    assert output(session, {"gain": 5}) == "0 10 20"


def test_bypass_and_the_graphs_own_form(session):
    edits.toggle_bypass(session, {"double"})
    [gain] = forms.fields_of(session, "")
    for typed in ("1", "10"):
        forms.set_value(session, gain, typed)
    assert output(session) == "0 10 20"
    session.undo()
    assert output(session) == "0 3 6"


def test_a_subgraph_from_a_file_takes_values_but_no_edits_until_embedded(session):
    outer = Session(folder=session.folder)
    with outer.editing() as document:
        document.nodes["inner"] = type(session.document.nodes["count"])(type="graph", graph="g.json")
        document.layout["inner"] = (0, 0)
    outer.save(session.folder / "outer.json")
    outer.enter("inner")
    forms.set_value(outer, forms.fields_of(outer, "inner/double")[0], 1)
    with pytest.raises(GraphError, match="another file"):
        edits.delete(outer, {"write"})
    outer.enter("")
    grouping.ungroup(outer, "inner")
    assert output(outer) == "0 3 6"


def drag(pointer, start, end, **options):
    pointer.press(start, **options)
    pointer.move(end)
    return pointer.release(end)


@pytest.fixture
def pointer(session):
    stage = Stage(session)
    stage.fit()
    return Pointer(stage)


def test_links_are_drawn_moved_dropped_and_refused_with_a_reason(session, pointer):
    def place(name, output=False):
        return pointer.stage.place_of(pin(session, name, output))

    drag(pointer, place("count.number", True), place("write.numbers"))
    assert output(session) == "0 1 2"
    with pytest.raises(GraphError, match="cycle: double -> triple -> double"):
        drag(pointer, place("triple.number", True), place("double.number"))
    assert drag(pointer, place("write.numbers"), (5, 5)) is None
    assert session.current.nodes["write"].inputs == {}
    assert drag(pointer, place("triple.number", True), (5, 5)) == Offer((5, 5), pin(session, "triple.number", True))
    edits.add_node(session, "toys.paint", (0, 400), pin(session, "triple.number", True))
    assert session.current.nodes["paint"].inputs == {"number": "triple.number"}
    with pytest.raises(GraphError, match=r"gives Card, but write\.numbers needs Numbers"):
        drag(pointer, place("paint.card", True), place("write.numbers"))


def test_a_box_selects_and_a_drag_moves_all_as_one_step(session, pointer):
    stage, before = pointer.stage, dict(session.current.layout)
    drag(pointer, (1, 1), stage.size)
    assert session.selection == set(before)
    start = stage.to_screen([value + 12 for value in before["double"]])
    drag(pointer, start, (start[0] + 50 * stage.zoom, start[1]))
    assert session.current.layout == {name: (x + 50, y) for name, (x, y) in before.items()}
    session.undo()
    assert not session.dirty


def test_zoom_keeps_the_point_under_the_cursor_and_the_minimap_appears(pointer):
    stage = pointer.stage
    point = stage.to_canvas((100, 200))
    assert stage.minimap() is None
    stage.zoom_by(2, (100, 200))
    assert stage.to_canvas((100, 200)) == pytest.approx(point)
    area, _, _ = stage.minimap()
    drag(pointer, *[((area[0] + area[2]) / 2, (area[1] + area[3]) / 2)] * 2)
    assert sum(stage.in_view()[::2]) == pytest.approx(sum(stage.bounds()[::2]))


def test_search_ranks_names_first_forgives_typos_and_offers_what_fits(session):
    choices = all_choices()
    assert [search(choices, query)[0].id for query in ("smooth", "write bvh", "triangulte")] == [
        "filters.smooth",
        "files.write_bvh",
        "reconstruction.triangulate",
    ]
    fitting = {choice.id for choice in search(choices, "", pin(session, "count.number", True))}
    assert {"toys.scale", "toys.write_numbers", "flow.delay"} <= fitting
    assert not {"toys.probe", "toys.count"} & fitting


@pytest.mark.parametrize("name", installed().graphs())
def test_a_ready_graph_opens_tidy_and_saves_unchanged(name, tmp_path):
    session, original = Session.open(name), installed().graph(name)
    assert session.text == original.read_text(encoding="utf-8"), "run `make docs` to lay it out"
    stage = Stage(session)
    assert not [pair for pair in itertools.combinations(stage.items(), 2) if overlap(*map(stage.rectangle, pair))]
    stage.size = (1010, 680)
    stage.fit()
    assert stage.zoom > 0.6
    session.save(tmp_path / "copy.json")
    Graph.load(tmp_path / "copy.json").check()
    assert json.loads((tmp_path / "copy.json").read_bytes())["layout"] == json.loads(original.read_bytes())["layout"]


def test_a_node_with_no_plugin_keeps_its_pins_and_survives_edits(session, toy_plugins):
    session.save()
    before = json.loads(session.text)["nodes"]
    (toy_plugins / "toys.py").unlink()
    installed().reload()
    session = Session.open(session.file)
    assert len(list(Stage(session).links())) == 3
    edits.move(session, {"double"}, (5, 5))
    session.save()
    assert json.loads(session.file.read_text())["nodes"] == before


def test_unsaved_work_is_backed_up_until_it_is_saved(session, tmp_path, monkeypatch):
    monkeypatch.setenv("KINEGRAPH_STATE", str(tmp_path / "state"))
    storage = Storage()
    edits.rename(session, "double", "twice")
    storage.back_up(session, now=True)
    [backup] = Storage().backups()
    recovered = backup.restore()
    assert (recovered.text, recovered.file, recovered.dirty) == (session.text, session.file, True)
    session.save()
    storage.back_up(session, now=True)
    assert Storage().backups() == []
