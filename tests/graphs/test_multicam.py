import itertools
import shutil
import signal
import subprocess

import numpy as np
import pytest

from graph_engine import Graph
from tests.gltf_validator.validate import validate
from tests.support.command import KINEGRAPH, kinegraph
from tests.support.truth import BVH_JOINTS, LIMBS, POSE2SIM_LIMBS, errors_mm, read_bvh_joints, read_trc
from tests.support.videos import read_pictures, write_video


@pytest.fixture(scope="module")
def take(data):
    return data / "video/balance_4cam"


@pytest.fixture(scope="module")
def captured(take, tmp_path_factory):
    out = tmp_path_factory.mktemp("multicam")
    graph = Graph.load("multicam").set({"videos": take / "videos", "calibration": take / "Calib_qualisys.toml"})
    return out, graph.run(out)


def test_points_and_joints_agree_with_the_reference(take, captured):
    reference = read_trc(take / "reference_filtered.trc", POSE2SIM_LIMBS)
    points = errors_mm(read_trc(captured[0] / "points.trc", LIMBS), reference, align=True)
    joints = errors_mm(read_bvh_joints(captured[0] / "motion.bvh", BVH_JOINTS.values()) / 100, reference, align=True)
    print(f"points {points.mean():.1f} mm, 95% within {np.percentile(points, 95):.1f}; joints {joints.mean():.1f} mm")
    assert points.mean() < 41
    assert np.percentile(points, 95) < 75
    assert joints.mean() < 48


def test_an_independent_reader_finds_the_solved_joints_standing_on_the_floor(captured):
    motion = captured[1]["feet.motion"]["person_1"]
    theirs = read_bvh_joints(captured[0] / "motion.bvh", motion.skeleton.names) / 100
    assert errors_mm(theirs, motion.world()[0]).max() < 0.1
    assert -0.02 < np.median(theirs[..., 1].min(axis=1)) < 0.06


def test_no_joint_flips_between_frames(captured):
    rotations = captured[1]["feet.motion"]["person_1"].rotations
    assert np.degrees(2 * np.arccos(np.abs((rotations[1:] * rotations[:-1]).sum(axis=-1)).min())) < 20


def test_the_gltf_is_valid_and_the_report_shows_every_camera(captured):
    issues = validate(captured[0] / "motion.glb")["issues"]
    assert (issues["numErrors"], issues["numWarnings"]) == (0, 0)
    page = (captured[0] / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/jpeg") == 12
    assert "This take looks sound" in page


@pytest.fixture
def short(take, tmp_path):
    """Clips of unequal length, one of them turned by its tag, in a folder with an awkward name."""
    folder = tmp_path / "prise d'\u00e9t\u00e9 \u52d5\u4f5c"
    folder.mkdir()
    for path, frames in zip(sorted((take / "videos").iterdir()), (12, 6, 10, 8)):
        turns = int(frames == 10)
        pictures = (np.rot90(picture, turns) for picture in itertools.islice(read_pictures(path), frames))
        write_video(folder / path.name, pictures, rate=60, rotation=-90 * turns)
    calibration = shutil.copy(take / "Calib_qualisys.toml", folder / "\u00e9talonnage.toml")
    return folder, [f"videos={folder}", f"calibration={calibration}"]


def test_awkward_input_simply_works_and_threads_change_no_byte(short, take):
    folder, settings = short
    for threads in (1, 4):
        kinegraph("run", "multicam", *settings, "--out", folder / str(threads), "--threads", threads, "--no-cache")
    points = read_trc(folder / "1/points.trc", LIMBS)
    assert len(points) == 10
    assert errors_mm(points[:6], read_trc(take / "reference_filtered.trc", POSE2SIM_LIMBS)[:6], align=True).mean() < 45
    for name in ("points.trc", "motion.bvh", "motion.glb"):
        assert (folder / "1" / name).read_bytes() == (folder / "4" / name).read_bytes()


def test_an_empty_scene_is_explained_and_writes_nothing(take, tmp_path):
    for index in range(1, 5):
        write_video(tmp_path / f"cam0{index}.mp4", [np.full((1920, 1080, 3), 110, np.uint8)] * 3)
    settings = f"videos={tmp_path}", f"calibration={take / 'Calib_qualisys.toml'}"
    assert (
        "No person was found in cam_01"
        in kinegraph("run", "multicam", *settings, "--out", tmp_path / "out", code=1).stderr
    )
    assert not (tmp_path / "out").exists()


def test_ctrl_c_finishes_the_files_with_what_was_read(take, tmp_path):
    settings = f"videos={take / 'videos'}", f"calibration={take / 'Calib_qualisys.toml'}"
    command = [KINEGRAPH, "run", "multicam", *settings, "--out", tmp_path, "--threads", "1", "--no-cache"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        said = b""
        while b"/400" not in said:
            said += process.stderr.read1() or pytest.fail(said.decode())
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == 0
    assert len(read_trc(tmp_path / "points.trc", LIMBS)) == len(read_bvh_joints(tmp_path / "motion.bvh", ["Hips"])) > 0


def test_two_people_give_two_takes_that_never_change_places(data, take, tmp_path):
    both = data / "video/two_people_4cam"
    Graph.load("multicam").set({"videos": both / "videos", "calibration": both / "Calib_qualisys.toml"}).run(tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*.bvh")) == ["motion.bvh", "motion_2.bvh"]
    reference = read_trc(take / "reference_filtered.trc", POSE2SIM_LIMBS)
    takes = [read_trc(tmp_path / name, LIMBS) for name in ("points.trc", "points_2.trc")]
    man, other = sorted(takes, key=lambda found: errors_mm(found, reference, align=True).mean())
    errors = errors_mm(man, reference, align=True).reshape(100, -1).mean(axis=1)
    print(f"the man: {errors.mean():.1f} mm, and {errors.max():.1f} in the worst frame")
    assert errors.max() < 90
    assert np.linalg.norm(man.mean(axis=1) - other.mean(axis=1), axis=1).min() > 0.8
    assert np.linalg.norm(np.diff(other.mean(axis=1), axis=0), axis=1).max() < 0.03
