import re
import subprocess
import sys

import bvhio
import numpy as np
import pygltflib
import pytest

from graph_engine import Graph, RunFailed, read_text
from mocap_core import Motion
from mocap_core.formats.labels_csv import read_labels_csv
from tests.mocap_core.formats.c3d_files import encoded, trial
from tests.mocap_core.formats.reading import assert_same, names_of, numbers_of, read
from tests.mocap_core.formats.samples import AMC, ASF, BVH
from tests.mocap_nodes.files.test_bvh import independent_positions
from tests.support.command import kinegraph


def convert(source, target, **parameters):
    """Return the warnings."""
    graph = Graph.load("convert").set({"input": source, "output": target.name, **parameters})
    return " ".join(graph.run(target.parent).warnings)


def short(path, folder):
    """Return a copy of a BVH file with every 30th frame."""
    head, rate, rows = re.split(r"Frames:.*\n(.*)\n", read_text(path))
    rows = rows.strip().split("\n")[::30]
    (folder / path.name).write_text(f"{head}Frames: {len(rows)}\n{rate}\n" + "\n".join(rows) + "\n")
    return folder / path.name


@pytest.fixture
def walk(tmp_path):
    (tmp_path / "walk.C3D").write_bytes(encoded(trial()))
    return tmp_path / "walk.C3D"


def test_the_command_says_what_it_read_and_wrote_and_left_out(walk, tmp_path):
    said = kinegraph("run", "convert", "input=walk.C3D", "output=takes/膝 1.Trc", cwd=tmp_path).stderr
    assert "Read walk.C3D as C3D: 3 frames at 100 Hz of 2 points, 1 channel, 1 event, in millimetres with Z up." in said
    assert "膝 1.Trc is made from 3 frames at 100 Hz of 2 points, in metres with Y up." in said
    assert "lacks the take's channels, events" in said
    assert_same(read(tmp_path / "out/takes/膝 1.Trc")[0].take, read(walk)[0].take, with_names=False)


def test_an_absolute_output_goes_where_it_says_and_a_failure_leaves_nothing(walk, tmp_path):
    graph = Graph.load("convert").set({"input": walk, "output": str(tmp_path / "else/a.csv")})
    graph.run(tmp_path / "out")
    with pytest.raises(RunFailed, match=r"a\.bvh cannot hold points or channels.*marker_ik"):
        graph.set({"output": str(tmp_path / "else/a.bvh")}).run(tmp_path / "out")
    assert [path.name for path in (tmp_path / "else").iterdir()] == ["a.csv"]


def test_a_saved_graph_cannot_write_outside_the_output_folder(walk, tmp_path):
    Graph.load("convert").set({"input": walk, "output": str(tmp_path / "else.csv")}).save(tmp_path / "gift.json")
    with pytest.raises(RunFailed, match="inside the output folder"):
        Graph.load(tmp_path / "gift.json").run(tmp_path / "out")
    assert not (tmp_path / "else.csv").exists()


def test_the_input_is_never_overwritten(walk):
    with pytest.raises(RunFailed, match="is the file that was read"):
        convert(walk, walk)
    assert walk.read_bytes() == encoded(trial())


def test_channels_and_events_stay_in_c3d_and_can_each_have_a_file(walk, tmp_path):
    whole, _ = read(walk)
    assert convert(walk, tmp_path / "copy.c3d") == ""
    copy, _ = read(tmp_path / "copy.c3d")
    assert_same(copy.take, whole.take)
    assert_same(copy.analog, whole.analog)
    assert [(item.start, item.label) for item in copy.events] == [(60.5, "Left Foot Strike")]
    for name, parameters in (("forces.mot", {}), ("forces.csv", {"part": "channels"}), ("a.c3d", {"part": "channels"})):
        convert(walk, tmp_path / name, **parameters)
        assert_same(read(tmp_path / name)[0].take, whole.analog)
    convert(walk, tmp_path / "events.csv", part="events")
    assert [(item.start, item.label) for item in read_labels_csv(tmp_path / "events.csv")] == [
        (60.5, "Left Foot Strike")
    ]


@pytest.mark.parametrize(
    "name",
    [
        "cmu/16_15",
        "dialects/yup_rest_zup_motion",
        "dialects/zup_mixed_orders",
        "dialects/pymo_walk",
        "dialects/mocopi_jump",
    ],
)
def test_bvh_to_bvh_keeps_the_unit_axes_offsets_and_channels(data, tmp_path, name):
    source, copy = short(data / f"motion/{name}.bvh", tmp_path), tmp_path / "copy.bvh"
    convert(source, copy)
    before, after = (bvhio.readAsBvh(str(path)) for path in (source, copy))
    assert (after.FrameCount, after.FrameTime) == (before.FrameCount, pytest.approx(before.FrameTime, rel=2e-4))
    for (old, _, _), (new, _, _) in zip(before.Root.layout(), after.Root.layout(), strict=True):
        assert (new.Name, new.Channels) == (old.Name, old.Channels)
        assert list(new.Offset) == pytest.approx(list(old.Offset), abs=1e-4)
    places = (list(independent_positions(path, range(before.FrameCount)).values()) for path in (source, copy))
    np.testing.assert_allclose(*places, atol=1e-3)


def test_the_unit_and_axis_can_be_set_on_both_sides(tmp_path):
    (tmp_path / "a.bvh").write_text(BVH, encoding="utf-8")
    convert(tmp_path / "a.bvh", tmp_path / "b.bvh", unit="in", up="z", output_unit="cm", output_up="y")
    np.testing.assert_allclose(
        independent_positions(tmp_path / "b.bvh", [1])["Hand"], [[3.81, 7.62, -260.35]], atol=1e-3
    )
    for name in ("b.trc", "b.csv", "b.c3d"):
        convert(tmp_path / "a.bvh", tmp_path / name, unit="cm", output_unit="mm", output_up="z")
        back, _ = read(tmp_path / name, up="y")
        np.testing.assert_allclose(back.take.positions[1, 1], [0.015, -0.03, 1.025], atol=1e-6)
        assert back.origin.metres == 0.001
    with pytest.raises(RunFailed, match=r"b\.glb is always in metres with Y up"):
        convert(tmp_path / "a.bvh", tmp_path / "b.glb", output_up="z")


@pytest.mark.parametrize(
    ("source", "suffixes"),
    [
        ("motion/dialects/zup_mixed_orders.bvh", [".glb", ".bvh", ".c3d", ".csv"]),
        ("motion/asf_amc/02_01.amc", [".bvh", ".tsv", ".trc"]),
        ("markers/c3d_gait/vicon_pig_walk2.c3d", [".trc", ".csv", ".c3d"]),
        ("markers/trc_mot/motion_analysis_gait.trc", [".trc", ".c3d", ".trc"]),
    ],
)
def test_a_chain_of_formats_keeps_names_order_and_rate_and_moves_nothing_by_a_tenth_of_a_millimetre(
    data, tmp_path, source, suffixes
):
    path = data / source
    first = read(path)[0].take
    for step, suffix in enumerate(suffixes):
        convert(path, path := tmp_path / f"{step}{suffix}")
        take = read(path)[0].take
        assert names_of(take) == names_of(first)
        np.testing.assert_allclose(take.times, first.times, atol=1e-6)
        np.testing.assert_allclose(numbers_of(take), numbers_of(first), atol=1e-4 / 3**0.5, rtol=0)


def test_rigid_bodies_go_to_bvh_under_one_root_and_a_lost_one_moves_no_other(data, tmp_path):
    lines = read_text(data / "markers/csv/motive_rigid_bodies.csv").split("\n")[:27]
    cells = lines[15].split(",")
    lines[15] = ",".join([*cells[:2], *[""] * 8, *cells[10:]])
    bodies = read(tmp_path / "a.csv", "\n".join(lines))[0].take
    assert isinstance(bodies, Motion)
    assert "filled from their neighbours" in convert(tmp_path / "a.csv", tmp_path / "a.bvh")
    places = independent_positions(tmp_path / "a.bvh", range(20))
    assert list(places) == ["World", "device02", "device03", "device05"]
    np.testing.assert_allclose(places["device03"] / 100, bodies.translations[:, 1], atol=1e-6)


@pytest.mark.parametrize(("name", "start"), [("a.usda", b"#usda"), ("a.MP4", b"ftyp")])
def test_usd_and_previews_are_among_the_outputs(tmp_path, name, start):
    (tmp_path / "a.bvh").write_text(BVH, encoding="utf-8")
    convert(tmp_path / "a.bvh", tmp_path / name)
    assert start in (tmp_path / name).read_bytes()[:16]


def test_a_character_keeps_its_mesh_and_texture(data, tmp_path):
    source = data / "meshes/cesium_man/CesiumMan.gltf"
    assert convert(source, tmp_path / "man.glb") == ""
    file = pygltflib.GLTF2().load(str(tmp_path / "man.glb"))
    assert (file.accessors[file.meshes[0].primitives[0].attributes.POSITION].count, len(file.images)) == (3273, 1)
    np.testing.assert_allclose(*(numbers_of(read(path)[0].take) for path in (source, tmp_path / "man.glb")), atol=1e-5)


def test_a_cached_run_notices_a_changed_skeleton_and_still_keeps_everything(own_cache, walk, tmp_path):
    (tmp_path / "arm.amc").write_text(AMC, encoding="utf-8")
    for name in ("hand", "paw"):
        (tmp_path / "arm.asf").write_text(ASF.replace("hand", name), encoding="utf-8")
        convert(tmp_path / "arm.amc", tmp_path / "arm.bvh")
        assert f"JOINT {name}" in read_text(tmp_path / "arm.bvh")
    convert(walk, tmp_path / "first.c3d")
    convert(walk, tmp_path / "second.c3d")
    assert (tmp_path / "first.c3d").read_bytes() == (tmp_path / "second.c3d").read_bytes()


def test_a_format_is_imported_only_when_it_is_used():
    code = (
        "import sys, mocap_nodes.files.takes, mocap_nodes.files.write_take, mocap_nodes.files.animation\n"
        "print([name for name in ('scipy.spatial', 'cv2', 'av', 'pxr', 'sklearn') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
