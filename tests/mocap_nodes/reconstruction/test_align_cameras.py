import numpy as np
import pytest

from graph_engine import Each, InputError
from graph_engine.testing import run_node
from mocap_core import Clock, PeopleTracks
from mocap_nodes.reconstruction.align_cameras import AlignCameras

CLOCKS = Each(a=Clock(), b=Clock(offset=0.21, rate=1.01))


def people(clock, times, slots):
    """Everyone's pixels are the shared time."""
    positions = np.tile(clock.shared(times)[:, None, None, None], (1, slots, 1, 2))
    return PeopleTracks(times=times, names=("dot",), positions=positions, confidence=np.ones(positions.shape[:3]))


def clips():
    return Each(a=people(CLOCKS["a"], np.arange(60) / 60, 2), b=people(CLOCKS["b"], np.arange(30) / 25, 3))


def test_people_are_put_on_the_shared_clock():
    aligned = run_node(AlignCameras(), keypoints=clips(), clocks=CLOCKS)["keypoints"]
    assert aligned["b"].positions.shape == (47, 3, 1, 2)
    for track in aligned.values():
        np.testing.assert_allclose(track.positions[:, 1, 0, 0], np.arange(13, 60) / 60, atol=0.1 / 25)


def test_a_slot_stays_empty_between_two_people():
    given = clips()
    positions = given["b"].positions.copy()
    positions[10, 0] = np.nan
    given["b"] = given["b"].replace(positions=positions)
    empty = np.isnan(AlignCameras().process(given, CLOCKS)["b"].positions[..., 0, 0])
    assert empty[:, 0].any()
    assert not empty[:, 1:].any()


def test_clocks_can_be_overruled_and_must_name_every_camera():
    assert len(AlignCameras(start="first_frame").process(clips(), CLOCKS)["a"].times) == 60
    with pytest.raises(InputError, match="no clock for b"):
        AlignCameras().process(clips(), Each(a=Clock()))
