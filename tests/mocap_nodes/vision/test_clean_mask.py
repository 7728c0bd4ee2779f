import cv2
import numpy as np
import pytest

from graph_engine import Graph, GraphError
from mocap_core import Image, Mask
from mocap_nodes.simulation.perform_exercises import PerformExercises
from mocap_nodes.vision.clean_mask import CleanMask
from mocap_nodes.vision.subtract_background import SubtractBackground
from tests.mocap_nodes.simulation.stage import film, front_camera, opened, overlap


def backlit(body, random):
    """An infrared picture: a screen lit unevenly from 40 to 240, a body that passes 30%, noise and 1% of speckle."""
    light = np.linspace(40, 240, body.shape[1]) * np.where(body, 0.3, 1) + random.normal(0, 4, body.shape)
    grey = np.where(random.random(body.shape) < 0.01, random.choice([0, 255], body.shape), light)
    return Image(pixels=np.dstack([np.clip(grey, 0, 255).round().astype(np.uint8)] * 3))


def backlit_take():
    """Return the pictures of an empty screen, and pictures of a figure with their true masks."""
    random, camera = np.random.default_rng(0), front_camera(width=160, height=120, elevation=0.95, aim=1.1)
    motion = PerformExercises(script=("jumping_jack", "squat", "left_raise"), rate=5).process().motion
    truths = [np.roll(shot.mask.pixels, random.integers(-35, 35), 1) for _, shot in film(camera, motion, markers={})]
    return [backlit(truths[0] & False, random) for _ in range(20)], [(backlit(one, random), one) for one in truths]


def test_a_figure_before_an_uneven_backlight_comes_out_whole_and_better_than_by_any_threshold():
    empty, take = backlit_take()
    subtract = opened(SubtractBackground(deviations=4, margin=0, darkest_shadow=1, clean=0))
    for image in empty:
        subtract.process(image, 0.0)
    masks = [CleanMask().process(subtract.process(image, 0.0)).mask.pixels for image, _ in take]
    greys, truths = np.array([image.pixels[..., 0] for image, _ in take]), np.array([truth for _, truth in take])
    assert {cv2.connectedComponents(mask.astype(np.uint8))[0] - 1 for mask in masks} == {1}
    assert overlap(np.array(masks), truths) >= 0.9
    assert overlap(np.array(masks), truths) > max(overlap(greys < level, truths) for level in range(256))


def scene():
    pixels = np.zeros((100, 200), bool)
    pixels[20:80, 90:110] = pixels[30:32, 112:140] = pixels[5:95, 0:30] = pixels[2, 150] = True
    return Mask(pixels=pixels)


def test_a_broken_limb_is_rejoined_while_specks_and_whatever_is_outside_the_region_go():
    expected = np.zeros((100, 200), bool)
    expected[20:80, 90:110] = expected[30:32, 110:140] = True
    mask, presence = CleanMask(region=(0.25, 0, 1, 1)).process(scene())
    assert np.array_equal(mask.pixels, expected)
    assert presence.values == pytest.approx([1, expected.mean(), *np.argwhere(expected).mean(axis=0)[::-1]])


def test_several_figures_can_be_kept_and_left_fuller():
    mask = CleanMask(figures=3, erode=False).process(scene()).mask.pixels
    assert (mask[19, 100], mask[50, 10], mask[2, 150]) == (True, True, False)


def test_specks_alone_are_nobody():
    mask, presence = CleanMask().process(Mask(pixels=np.random.default_rng(0).random((120, 160)) < 0.01))
    assert not mask.pixels.any()
    np.testing.assert_equal(presence.values, [0, 0, np.nan, np.nan])


def test_a_region_in_pixels_is_refused_with_an_example():
    with pytest.raises(GraphError, match="from 0 to 1, such as"):
        Graph().add("clean", "vision.clean_mask", region=(10, 0, 150, 120)).check()
