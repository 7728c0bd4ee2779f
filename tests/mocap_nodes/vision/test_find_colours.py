import cv2
import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import Image
from mocap_nodes.vision.find_colours import FindColours
from tests.mocap_nodes.simulation.stage import opened
from tests.mocap_nodes.vision.ball_scenes import ORANGE, draw_scene


def find(pictures, **parameters):
    node = opened(FindColours(**parameters))
    found = [own for time, pixels in enumerate(pictures) for own in node.process(Image(pixels=pixels), time)]
    times, blobs = zip(*found, *node.finish())
    assert times == tuple(range(len(pictures)))
    return blobs


def test_a_shaded_ball_keeps_its_centre_behind_fingers_and_is_not_found_once_it_has_left():
    path = np.array([30.3, 60.6]) + np.arange(12)[:, None] * (12, 2)
    pictures = [draw_scene([place], 14, fingers=frame not in (4, 5, 6), seed=frame) for frame, place in enumerate(path)]
    blobs = find([*pictures, draw_scene([], 14)], colours={"ball": ORANGE}, rehearsal=8)
    assert np.array([own.positions[0] for own in blobs[:-1]]) == pytest.approx(path, abs=1.5)
    assert not len(blobs[-1].areas)


def test_any_shape_is_found_by_its_centroid_and_may_take_its_colour_from_a_click():
    pictures = [draw_scene([], 1, seed=frame) for frame in range(4)]
    corners = np.array([[40, 40], [90, 46], [50, 70]]) + np.arange(4)[:, None, None] * (9, 4)
    for pixels, own in zip(pictures, corners):
        cv2.fillPoly(pixels, [own], (40, 60, 200))
    blobs = find(pictures, positions={"flag": (55, 50)}, shape="any")
    assert np.array([own.positions[0] for own in blobs]) == pytest.approx(corners.mean(axis=1), abs=1)
    assert blobs[0].colours.tolist() == [[40, 60, 200]]


@pytest.mark.parametrize("shape", ["ball", "any"])
@pytest.mark.parametrize("size", [(1, 1, 3), (40, 60, 3)])
def test_a_blank_picture_has_nothing_even_of_its_own_colour(shape, size):
    assert not len(find([np.full(size, 250, np.uint8)], colours={"a": "#ffffff", "b": "#000000"}, shape=shape)[0].areas)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({}, "nothing to find"), ({"positions": {"a": (10, 500)}}, "'a' is outside the picture")],
)
def test_settings_that_can_find_nothing_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        find([draw_scene([], 1)], **parameters)
