import re

import bvhio
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import KinegraphError, read_text
from mocap_core import Skeleton
from tests.mocap_nodes.files.running import read, swaying, write

ARM = """HIERARCHY
ROOT rig:Upper Arm 腕
{
  OFFSET 9 9 9
  CHANNELS 4 Xposition Yposition Zposition Zrotation
  JOINT MOTION {
    OFFSET 10.0 0 0
    CHANNELS 2 Xrotation Zrotation
    End Site
    {
      OFFSET 5 0 0
    }
  }
}
MOTION
Frames: 2
Frame Time: .0083333
0 0 0 0 0 0
1.5 2 3 90 0 0
"""
UNITS = {"cgspeed": 0.056444, "pymo": 0.0254, "secondlife": 0.0254, "yup": 0.0254, "zup": 0.0254}


def motion_of(path, **parameters):
    return read("files.read_bvh", "motion", path=path, **parameters)


def saved(folder, text, encoding="utf-8"):
    (folder / "arm.bvh").write_bytes(text.encode(encoding))
    return folder / "arm.bvh"


def independent_positions(path, frames):
    """Joint positions by name, from bvhio's keyframes and SciPy's rotations."""
    places = {}

    def visit(joint, origin, turn):
        keys = [joint.Keyframes[frame] for frame in frames]
        places[joint.Name] = origin + turn.apply([list(key.Position) for key in keys])
        own = Rotation.from_quat([[key.Rotation.x, key.Rotation.y, key.Rotation.z, key.Rotation.w] for key in keys])
        for child in joint.Children:
            visit(child, places[joint.Name], turn * own)

    visit(bvhio.readAsBvh(str(path)).Root, 0.0, Rotation.identity())
    return places


def assert_holds(path, motion, metres=0.01, within=1e-5):
    places = independent_positions(path, range(len(motion.times)))
    found = np.stack([places[name] for name in motion.skeleton.names], axis=1) * metres
    assert np.abs(found - motion.world()[0]).max() < within


def test_every_dialect_reads_as_bvhio_reads_it_and_survives_writing(data, tmp_path):
    files = {path: UNITS.get(path.name.split("_")[0], 0.01) for path in (data / "motion/dialects").glob("*.bvh")}
    files |= {data / "motion/cmu/05_16.bvh": 0.056444, data / "motion/bandai_namco/dataset-1_walk_old_001.bvh": 0.01}
    assert len(files) == 16
    for path, metres in files.items():
        motion, warnings, _ = motion_of(path, up="y")
        assert bool(warnings) == (path.name == "zup_fair_dab.bvh")
        # bvhio is slow, so it gets every 40th frame.
        head, rate, rows = re.split(r"Frames:.*\n(.*)\n", read_text(path))
        rows = rows.strip().split("\n")[::40]
        short = saved(tmp_path, f"{head}Frames: {len(rows)}\n{rate}\n" + "\n".join(rows))
        motion = motion.replace(**{key: getattr(motion, key)[::40] for key in ("times", "translations", "rotations")})
        assert_holds(short, motion, metres, within=1e-4)
        assert_holds(write("files.write_bvh", "motion", motion, tmp_path / "out.bvh").value, motion)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (ARM, "utf-8"),
        (ARM.replace("\n", "\r"), "utf-16"),
        ("Take 1\n\n" + ARM.replace("\n", " \r\n\r\n").replace("rotation", "ROTATION"), "utf-8-sig"),
        (ARM.replace(".", ","), "utf-8"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    motion = motion_of(saved(tmp_path, text, encoding), unit=0.1).value
    assert motion.skeleton.names == ("rig:Upper Arm 腕", "MOTION")
    assert motion.times.tolist() == [0, 1 / 120]
    np.testing.assert_allclose(motion.world()[0][1], [[0.15, 0.2, 0.3], [0.15, 1.2, 0.3]])
    np.testing.assert_allclose(motion.skeleton.tips, [[np.nan] * 3, [0.5, 0, 0]])


def test_a_wrong_frame_count_is_a_warning(tmp_path):
    motion, warnings, _ = motion_of(saved(tmp_path, ARM.replace("Frames: 2", "Frames: 999999999999")), unit="cm")
    assert len(motion.times) == 2
    assert "promises 999999999999 frames but holds 2" in warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not BVH"),
        (ARM[:150], "cut off|expected"),
        (ARM[:-5], "line 19.*only 4 values"),
        (ARM.replace(" 90 ", " nan "), "line 19: 'nan'"),
        (ARM.replace("Xrotation", "Zrotation"), "line 8.*different channels"),
        (ARM.replace("CHANNELS 2", "CHANNELS 99999999"), "line 8"),
        (ARM.replace("OFFSET 9 9 9", ""), "has no OFFSET"),
        (ARM.replace(".0083333", "0"), "frame time"),
        (ARM.split("0 0 0 0 0 0")[0], "none follow"),
        ("HIERARCHY\nROOT a {\n" + "JOINT b {\n" * 5000, "nested 200 deep"),
    ],
    ids=lambda value: value[:20],
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(KinegraphError, match=f"arm.bvh.*({message})"):
        motion_of(saved(tmp_path, text))


@pytest.mark.parametrize("times", [[0.0], 2 + np.arange(20) / 29.97, (np.arange(31) / 30).round(3)])
def test_even_frames_are_kept_one_for_one(tmp_path, times):
    motion = swaying(times)
    path = write("files.write_bvh", "motion", motion, tmp_path / "a.bvh").value
    assert_holds(path, motion)
    file = bvhio.readAsBvh(str(path))
    assert file.FrameCount == len(times)
    assert file.FrameTime * (len(times) - 1) == pytest.approx(times[-1] - times[0])
    assert list(file.Root.Offset) == [0, 0, 0]
    tips = {joint.Name: list(joint.EndSite) for joint, _, _ in file.Root.layout() if not joint.Children}
    assert tips["RightHand"] == pytest.approx([-17.85, 0, 0])
    assert path.read_bytes() == write("files.write_bvh", "motion", motion, tmp_path / "b.bvh").value.read_bytes()


def test_uneven_frames_are_resampled_at_their_usual_rate(tmp_path):
    even = np.arange(61) / 60
    path, _, notes = write("files.write_bvh", "motion", swaying(np.delete(even, [5, 6, 30])), tmp_path / "a.bvh")
    assert_holds(path, swaying(even), within=0.003)
    assert "60 Hz" in notes


def test_unknown_frames_are_filled_with_a_warning(tmp_path):
    motion = swaying(np.arange(10) / 60)
    holed = motion.rotations.copy()
    holed[4, 3] = np.nan
    path, warnings, _ = write("files.write_bvh", "motion", motion.replace(rotations=holed), tmp_path / "a.bvh")
    assert_holds(path, motion, within=0.002)
    assert "1 of 10 frames" in warnings
    with pytest.raises(KinegraphError, match="no frame with a known pose"):
        write("files.write_bvh", "motion", motion.replace(rotations=holed * np.nan), tmp_path / "b.bvh")


def test_joints_listed_breadth_first_are_nested_correctly(tmp_path):
    offsets = np.random.default_rng(0).normal(size=(5, 3))
    skeleton = Skeleton(names=tuple("abcde"), parents=(-1, 0, 0, 1, 2), offsets=offsets, tips=offsets * np.nan)
    motion = swaying([0, 1, 2], skeleton)
    assert_holds(write("files.write_bvh", "motion", motion, tmp_path / "a.bvh").value, motion)
