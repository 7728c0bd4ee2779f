import csv

import numpy as np
import pytest

from graph_engine import Graph, RunFailed
from mocap_core.formats.bvh_writer import write_bvh
from mocap_nodes.editing.trim import Trim
from tests.gltf_validator.validate import validate
from tests.support import feet
from tests.support.edits import hip_swing, lean_degrees, limb_degrees, speeds

WALK, RUN = "motion/cmu/16_21.bvh", "motion/cmu/16_35.bvh"
STYLED = "motion/bandai_namco/dataset-1_walk_{}_001.bvh"


def planted_result(graph, out, **settings):
    """Run a graph, check its files and that its toes stand still for much of the time, and return its BVH."""
    contacts = Graph.load(graph).set(settings).run(out)["edit.contacts"]
    motion = feet.read(out / "motion.bvh")
    listed = feet.listed_contacts(motion, contacts)
    assert feet.slides_mm(motion, listed).max() < 5
    assert sum(len(frames) for _, frames in listed) > 0.4 * len(motion.times)
    assert feet.joints(motion, "toes")[..., 1].min() > 0
    assert "<animate" in (out / "preview.html").read_text(encoding="utf-8")
    assert (out / "motion.glb").stat().st_size
    return motion


def test_a_loop_ends_as_it_starts_at_the_walks_own_speed(data, tmp_path):
    loop = planted_result("loop", tmp_path, motion=data / WALK, repeats=3)
    places = loop.world()[0]
    assert np.ptp(places[-1] - places[0], axis=0).max() < 1e-4
    assert speeds(loop).mean() == pytest.approx(speeds(feet.read(data / WALK)).mean(), rel=0.05)
    assert validate(tmp_path / "motion.glb")["issues"]["numErrors"] == 0


def test_a_blend_and_a_transition_go_from_a_walks_speed_to_a_runs(data, tmp_path):
    slow, fast = (speeds(feet.read(data / name)).mean() for name in (WALK, RUN))
    blend = planted_result("blend", tmp_path, first=data / WALK, second=data / RUN)
    assert speeds(blend).mean() == pytest.approx((slow + fast) / 2, rel=0.1)
    joined = speeds(planted_result("transition", tmp_path, first=data / WALK, second=data / RUN))
    assert (joined[:100].mean(), joined[-40:].mean()) == pytest.approx((slow, fast), rel=0.1)


def test_exaggeration_lengthens_the_stride(data, tmp_path):
    walk, wider = feet.read(data / WALK), planted_result("exaggerate", tmp_path, motion=data / WALK)
    assert hip_swing(wider) > 1.25 * hip_swing(walk)
    assert speeds(wider).mean() > 1.15 * speeds(walk).mean()


def test_a_warp_raises_an_arm_at_the_new_time(data, tmp_path):
    poses = '[{"joint": "left_upper_arm", "time": 1, "rotation": [0, 0, 130]}]'
    warped = planted_result("warp", tmp_path, motion=data / WALK, poses=poses, times="[[1, 1.5]]", method="linear")
    assert warped.times[feet.joints(warped, "forearm")[:, 0, 0, 1].argmax()] == pytest.approx(1.5, abs=0.15)


def test_a_sad_walk_borrows_a_happy_arm_swing(data, tmp_path):
    sad, happy = (data / STYLED.format(name) for name in ("sad", "happy"))
    lent = planted_result("transfer_detail", tmp_path, motion=sad, donor=happy, joints="arms", low=0.2)
    before, after = (limb_degrees(own, "upper_arm", "forearm").std(axis=0).mean() for own in (feet.read(sad), lent))
    assert after > 2 * before


def test_a_learnt_style_bends_another_performer_on_another_skeleton(data, tmp_path):
    made = planted_result("learn_style", tmp_path, examples=data / "motion/bandai_namco", degrees='{"tired": 1}')
    assert lean_degrees(made) == pytest.approx(lean_degrees(feet.read(data / STYLED.format("tired"))), abs=5)
    settings = {"motion": data / WALK, "styles": tmp_path / "styles.json", "degrees": {"tired": 1}}
    tired, walk = planted_result("restyle", tmp_path / "tired", **settings), feet.read(data / WALK)
    assert lean_degrees(tired) > lean_degrees(walk) + 10
    assert tired.times[-1] > 1.05 * walk.times[-1]
    with (tmp_path / "tired/cycles.csv").open(encoding="utf-8") as file:
        assert min(float(row["tired"]) for row in csv.DictReader(file)) > 0.8


def test_mismatched_skeletons_and_single_frames_are_refused(data, tmp_path):
    write_bvh(tmp_path / "pose.bvh", Trim(end=0).process(feet.read(data / RUN)), print)
    for second, message in (
        (data / STYLED.format("angry"), "different skeletons, of 31 and 22 joints.*retarget"),
        (tmp_path / "pose.bvh", "other motion has only one frame"),
    ):
        with pytest.raises(RunFailed, match=message):
            Graph.load("blend").set({"first": data / RUN, "second": second}).run(tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))
