import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import Keypoints, PointTracks
from mocap_core.lenses import project
from mocap_nodes.gestures.limb_files import ReadLimbPoses
from mocap_nodes.reconstruction.warp_depth import NAMES, WarpDepth, depth_at, triangulate_depths
from tests.mocap_nodes.simulation.stage import opened, perform
from tests.mocap_nodes.tracking.filmed import JOINTS, camera


def six_points(motion):
    return motion.world()[0][:, [motion.skeleton.names.index(name) for name in JOINTS]]


def tracks(positions):
    return PointTracks(times=np.arange(float(len(positions))), names=NAMES, positions=positions)


def lift(positions, skeleton, examples):
    node = opened(WarpDepth())
    seen = (Keypoints(names=NAMES, positions=pixels, confidence=np.ones(6)) for pixels in project(camera(), positions))
    return np.array([node.process(item, camera(), skeleton, examples).positions[:6] for item in seen])


def test_it_is_exact_at_the_examples():
    skeleton = perform().skeleton
    usual = np.array([(0, 0, 0), (0, 0.6, 0), (0.4, 0.3, 0.2), (-0.4, 0.3, 0.2), (0.2, -0.8, 0.1), (-0.2, -0.8, 0.1)])
    poses = usual + np.random.default_rng(0).uniform(-0.2, 0.2, (5, 6, 3))
    poses -= poses[:, :1]
    rest = skeleton.rest_pose().world()[0]
    poses *= np.linalg.norm(rest[skeleton.names.index("Head")] - rest[0]) / np.median(
        np.linalg.norm(poses[:, 1], axis=1)
    )
    staged = poses + rest[0]
    staged[..., 2] -= poses[:, 4:, 2].min(axis=1, keepdims=True)
    # The examples come from someone twice the size, who stands elsewhere.
    assert lift(staged, skeleton, tracks(2 * poses + 3)) == pytest.approx(staged, abs=1e-6)


def test_depth_is_continuous_across_facets_and_keeps_to_the_hulls_depth_outside():
    random = np.random.default_rng(0)
    ring = 0.5 * np.array([(np.cos(turn), np.sin(turn)) for turn in np.arange(12) * np.pi / 6])
    places, depths = np.vstack([ring, random.uniform(-0.3, 0.3, (8, 2))]), np.r_[[0.1] * 12, random.uniform(0, 0.6, 8)]
    facets = triangulate_depths(places, depths, 0.01)
    coarse, fine = (
        np.array([depth_at(facets, x, 0.3 * x) for x in np.linspace(-3, 3, count)]) for count in (1001, 10_001)
    )
    assert np.ptp(fine) > 0.1
    assert np.abs(np.diff(fine)).max() < 0.15 * np.abs(np.diff(coarse)).max()
    assert fine[np.abs(np.linspace(-3, 3, 10_001)) > 0.5] == pytest.approx(0.1)


@pytest.mark.parametrize("source", ["shipped", "rehearsed"])
def test_a_punch_has_under_half_the_error_of_constant_depth(source):
    move = "left_punch" if source == "shipped" else "punch"
    rehearsal = tracks(six_points(perform(move, height=1.9, seed=1, rate=5)))
    examples = ReadLimbPoses().process().examples if source == "shipped" else rehearsal
    motion = perform(move, height=1.62, seed=2, pause=0.05)
    truth = six_points(motion)
    warped, flat = (
        np.linalg.norm(lift(truth, motion.skeleton, known) - truth, axis=-1)[:, 2].mean() for known in (examples, None)
    )
    print(f"the punching wrist with {source} examples: {warped:.3f} m, and at constant depth {flat:.3f} m")
    assert warped < flat / 2


def test_an_unknown_point_stays_unknown_and_spoils_no_other():
    motion = perform(pause=0.05)
    truth = six_points(motion)
    truth[:, [1, 4]] = np.nan
    found = lift(truth, motion.skeleton, ReadLimbPoses().process().examples)
    assert np.array_equal(np.isnan(found), np.isnan(truth))
    assert np.nanmax(np.abs(found - truth)) < 0.1


def test_examples_with_other_names_are_refused():
    motion = perform(pause=0.05)
    examples = tracks(six_points(motion)).replace(names=("hips", *NAMES[1:]))
    with pytest.raises(InputError, match="`examples` has no point called pelvis"):
        lift(six_points(motion), motion.skeleton, examples)
