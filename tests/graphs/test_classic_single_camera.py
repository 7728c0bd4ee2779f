import csv

import numpy as np
import pytest

from graph_engine import Graph, RunFailed
from mocap_core.formats.bvh_reader import read_bvh
from mocap_core.formats.units import scale_motion
from mocap_nodes.simulation.perform_script import PerformScript
from tests.mocap_nodes.simulation.stage import film, front_camera
from tests.support.videos import write_video

ACTIONS = {"star": "cross", "hands_up": "initial", **{move: move for move in ("crouch", "left_punch", "right_punch")}}
QUICK = {"script": tuple(ACTIONS), "speed": 1.2, "pause": 0.6, "rate": 25}


def check_take(folder, motion, segments):
    """Compare the files of a run with the performance: the six actions in their places, and the joints."""
    with (folder / "gestures.csv").open() as file:
        rows = list(csv.DictReader(file))
    actions = [row for row in rows if row["label"] != "neutral"]
    assert [row["label"] for row in actions] == list(ACTIONS.values())
    assert all(
        true.start < float(row["start"]) < float(row["end"]) < true.end for row, true in zip(actions, segments.items)
    )
    assert len(rows) - len(actions) >= len(ACTIONS) - 1
    found = scale_motion(read_bvh(folder / "motion.bvh", print), 0.01)
    joints = found.world()[0][:, [found.skeleton.names.index(name) for name in motion.skeleton.names]]
    error = np.linalg.norm(joints - motion.world()[0][-len(joints) :], axis=-1).mean()
    print(f"mean joint error, with no alignment: {error:.3f} m")
    assert error < 0.07
    assert (folder / "motion.glb").read_bytes()[:4] == b"glTF"


def test_the_demo_finds_the_six_actions_of_a_tall_performer(tmp_path):
    settings = {f"performer.{name}": value for name, value in QUICK.items()}
    result = (
        Graph.load("classic_demo")
        .set({**settings, "height": 1.9, "film.empty_until": 0.6})
        .set({"silhouette.empty_frames": 14})
        .run(tmp_path)
    )
    check_take(tmp_path, result["performer.motion"], result["performer.segments"])


def test_a_video_of_a_short_performer_gives_the_same_actions(tmp_path):
    motion, segments = PerformScript(height=1.55, seed=7, **QUICK).process()
    camera = front_camera(width=320, height=240, radius=3, elevation=1, field_of_view=42)
    shots = film(camera, motion, markers={}, skin="#8a5a40", shoes="#2040c0", empty_until=0.8)
    video = write_video(tmp_path / "take.mp4", (shot.image.pixels for _, shot in shots), rate=25)
    Graph.load("classic_single_camera").set({"video": video, "height": 1.55}).run(tmp_path)
    check_take(tmp_path, motion, segments)


def test_a_wave_is_found_both_standing_and_walking(tmp_path):
    graph = Graph.load("classic_demo").set({"performer.script": ["star", "wave", "sidestep", "sidestep_waving"]})
    graph.add("teacher", "simulation.perform_script", script=["wave"], height=1.6, seed=1)
    graph.add("learn", "gestures.learn_gestures", features=["right_wrist"]).add("spot", "gestures.combine_gestures")
    graph.link("teacher.motion", "learn.examples").link("teacher.segments", "learn.labels")
    graph.link("learn.gesture_model", "spot.right_arm").link("solve.pose", "spot.movement")
    result = graph.set({"performer.rate": 25}).run(tmp_path, keep=["spot.segment"])
    found, truth = result["spot.segment"]["cam_01"].items, result["performer.segments"].items[1::2]
    assert [item.label for item in found] == ["wave", "wave"]
    assert [(item.start + item.end) / 2 for item in found] == pytest.approx(
        [(item.start + item.end) / 2 for item in truth], abs=0.3
    )


def test_a_real_clip_with_no_start_pose_gets_one_clear_message_and_no_files(data, tmp_path):
    with pytest.raises(RunFailed, match="never took the start pose") as failure:
        Graph.load("classic_single_camera").set({"video": data / "video/asl_signs/yes.mkv"}).run(tmp_path)
    assert "No Pose" not in str(failure.value)
    assert not list(tmp_path.glob("motion.*"))
