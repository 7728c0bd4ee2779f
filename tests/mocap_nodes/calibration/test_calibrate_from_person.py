import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import Each, InputError
from mocap_core import KeypointTracks, Video
from mocap_core.lenses import project
from mocap_core.rig_start import intersect
from mocap_core.stature import stature_of
from mocap_nodes.calibration.calibrate_from_person import CalibrateFromPerson
from tests.support.crowd import RATE, walker, watched
from tests.support.rigs import camera_at
from tests.support.truth import LIMBS, errors_mm

PLACES = ((4, 1.2, 1), (-1, 2.2, 4.5), (-3.5, 1.6, -2), (1.5, 0.9, -4))
CAMERAS = Each(
    {
        f"cam{index}": camera_at(np.array(place), (0, 1, 0), focal, distortion=(bend, 0, 0, 0))
        for index, (place, focal, bend) in enumerate(zip(PLACES, (800, 1000, 900, 1150), (-0.06, 0, 0.03, -0.03)))
    }
)
VIDEOS = Each(dict.fromkeys(CAMERAS, Video(size=(1280, 720), frames=0, rate=RATE)))


def stroll(seconds, height=1.8, pace=(0.7, 0.45)):
    return walker(1.2 * np.sin(np.arange(seconds * RATE)[:, None] / RATE * pace), height)


def calibrated(seen, **parameters):
    with pytest.warns(UserWarning, match="directions to about") as said:
        found = CalibrateFromPerson(**parameters).process(seen, VIDEOS).cameras
    return list(found.values()), " ".join(str(one.message) for one in said)


def test_fifteen_seconds_give_directions_within_a_degree_and_joints_within_25_mm():
    truth = stroll(15)
    found, said = calibrated(watched(CAMERAS, [truth]), height=1.8)
    turns = Rotation.from_matrix([own.rotation.T @ true.rotation for own, true in zip(found, CAMERAS.values())])
    degrees = np.degrees((turns * turns[0].inv()).magnitude()).max()
    pixels = np.array([project(camera, truth) for camera in CAMERAS.values()])
    errors = errors_mm(intersect(found, pixels), truth, align=True)
    print(f"directions within {degrees:.2f} degrees; joints {errors.mean():.1f} mm, at most {errors.max():.1f}")
    assert degrees < 1
    assert np.percentile(errors, 99) < 25
    assert "Joint angles can be trusted" in said


def test_a_second_person_does_not_mislead_and_an_assumed_height_is_told():
    people = [stroll(6), stroll(6, 1.7, (-0.4, 0.8)) + np.array([0.5, 0, -0.6])]
    found, said = calibrated(watched(CAMERAS, people, shuffle_every=1000))
    turns = Rotation.from_matrix([own.rotation.T @ true.rotation for own, true in zip(found, CAMERAS.values())])
    assert np.degrees((turns * turns[0].inv()).magnitude()).max() < 3
    assert "set `height`" in said


def test_given_lenses_are_kept_and_only_the_places_are_found():
    lenses = Each({name: own.replace(rotation=np.eye(3), translation=np.zeros(3)) for name, own in CAMERAS.items()})
    with pytest.warns(UserWarning, match="directions to about [0-9.]+ degrees[.]"):
        found = CalibrateFromPerson(height=1.8).process(watched(CAMERAS, [stroll(4)]), None, lenses).cameras
    np.testing.assert_allclose(found["cam3"].matrix, CAMERAS["cam3"].matrix)
    assert np.linalg.norm(found["cam3"].position) == pytest.approx(
        np.linalg.norm(np.subtract(PLACES[3], PLACES[0])), 0.03
    )


def test_given_cameras_pass_through():
    assert CalibrateFromPerson().process(Each(), VIDEOS, CAMERAS) == (CAMERAS, None)


def test_a_camera_that_never_saw_the_performer_with_the_others_is_named():
    seen = watched(CAMERAS, [stroll(3)], lambda camera, person: np.s_[:] if camera == 2 else False)
    tracks = Each(
        {
            name: KeypointTracks(
                times=own.times, names=LIMBS, positions=own.positions[:, 0], confidence=own.confidence[:, 0]
            )
            for name, own in seen.items()
        }
    )
    with pytest.raises(InputError, match="cam2 could not be placed"):
        CalibrateFromPerson().process(tracks, VIDEOS)


def test_stature_is_found_from_someone_who_never_stands_straight():
    assert stature_of(LIMBS, stroll(2, 1.6)) == pytest.approx(1.6, rel=0.05)
    assert np.isnan(stature_of(LIMBS[:3], stroll(2)[:, :3]))
