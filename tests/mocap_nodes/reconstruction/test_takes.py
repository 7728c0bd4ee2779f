import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import Each, InputError
from mocap_core import KeypointTracks, PointTracks
from mocap_core.lenses import project
from mocap_nodes.reconstruction.align_cameras import AlignCameras
from mocap_nodes.reconstruction.find_floor import FindFloor
from mocap_nodes.reconstruction.repair_swaps import RepairSwaps
from tests.support.projected import MIRRORED, cmu_limbs
from tests.support.rigs import ring
from tests.support.truth import LIMBS


def tracks(times, positions, names=LIMBS):
    return KeypointTracks(times=times, names=names, positions=positions, confidence=np.isfinite(positions[..., 0]))


@pytest.mark.parametrize("count", [2, 3, 4, 16])
@pytest.mark.parametrize("clip", ["02_01", "05_11"])
def test_swaps_are_undone_and_true_crossings_are_left(clip, count, data):
    points, cameras = cmu_limbs(data / f"motion/cmu/{clip}.bvh")[:160], ring(count, radius=5, focal=1400)
    clean = np.array([project(camera, points) for camera in cameras.values()])
    clean += np.random.default_rng(0).normal(0, 2, clean.shape)
    spoilt, legs = clean.copy(), np.array([3, 4, 5, 9, 10, 11])
    spoilt[0, 20:45] = clean[0, 20:45][:, MIRRORED]
    spoilt[1, 90:120, legs] = clean[1, 90:120, np.roll(legs, 3)]
    times = np.arange(len(points)) / 60
    for given in (clean, spoilt):
        repaired = RepairSwaps().process(Each({name: tracks(times, own) for name, own in zip(cameras, given)}), cameras)
        np.testing.assert_array_equal([track.positions for track in repaired.values()], clean)


def ramp(times):
    """A point whose pixels say how long the clip has run."""
    return tracks(times, np.tile((times - times[0])[:, None, None], (1, 1, 2)), ("dot",))


def test_mixed_rates_lengths_and_dropped_frames_share_one_clock():
    fast = np.delete(np.arange(60) / 60, [10, 20, 21, 22, 23])
    aligned = AlignCameras().process(Each(a=ramp(np.arange(60) / 29.83), b=ramp(fast), c=ramp(np.arange(37) / 25)))
    clock = aligned["a"].times
    np.testing.assert_allclose(clock[:60], np.arange(60) / 60, atol=1e-9)
    assert clock[-1] == pytest.approx(36 / 25, abs=1 / 60)
    np.testing.assert_allclose(aligned["a"].positions[:, 0, 0], clock, atol=0.004)
    assert np.flatnonzero(np.isnan(aligned["b"].positions[:, 0, 0])).tolist() == [
        20,
        21,
        22,
        23,
        *range(60, len(clock)),
    ]


def test_timestamps_can_be_the_shared_clock():
    clips = Each(a=ramp(5 + np.arange(30) / 30), b=ramp(5.5 + np.arange(30) / 30))
    aligned = AlignCameras(start="timestamps").process(clips)
    np.testing.assert_allclose(aligned["a"].positions - aligned["b"].positions, 0.5)
    with pytest.warns(UserWarning, match="start at different times"):
        AlignCameras().process(clips)


def test_an_empty_scene_names_the_cameras_that_saw_nobody():
    empty = tracks(np.arange(3.0), np.full((3, 1, 2), np.nan), ("dot",))
    with pytest.raises(InputError, match="No person was found in b, c"):
        AlignCameras().process(Each(a=ramp(np.arange(3.0)), b=empty, c=empty))


@pytest.mark.parametrize(
    ("angles", "shift", "most_degrees"),
    [
        ((90, 0, 0), (0, 0, 0), 1e-4),
        ((180, 0, 0), (0, -0.3, 0), 1e-4),
        ((165, 20, 4), (0.2, 1.6, 3), 2),
        ((50, 10, 70), (1, 2, 3), 2),
    ],
)
def test_any_world_comes_out_upright_with_the_feet_on_the_floor(angles, shift, most_degrees, data):
    truth, turn = cmu_limbs(data / "motion/cmu/09_12.bvh"), Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
    moved = truth @ turn.T + shift
    cameras = Each(
        {
            name: camera.replace(
                rotation=camera.rotation @ turn.T, translation=camera.translation - camera.rotation @ turn.T @ shift
            )
            for name, camera in ring(4, radius=6).items()
        }
    )
    stage = FindFloor().process(PointTracks(times=np.arange(len(truth)) / 60, names=LIMBS, positions=moved), cameras)
    found = stage.points.positions.reshape(-1, 3)
    left_over = Rotation.align_vectors(found - found.mean(axis=0), truth.reshape(-1, 3) - truth.mean(axis=(0, 1)))[0]
    assert np.degrees(np.arccos(min(left_over.apply([0, 1, 0])[1], 1))) < most_degrees
    assert abs(found[:, 1].mean() - truth[..., 1].mean()) < 0.04
    np.testing.assert_allclose(
        project(stage.cameras["cam0"], stage.points.positions), project(cameras["cam0"], moved), atol=1e-6
    )
