import cv2
import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import Image, Mask
from mocap_nodes.vision.find_blobs import FindBlobs

RED, GREEN, GREY = (230, 30, 30), (30, 230, 30), (120, 120, 120)


def paint(*discs):
    """Draw (x, y, radius, colour) discs with smooth edges."""
    rows, columns = (np.indices((800, 1200)) + 0.5) / 8 - 0.5
    fine = np.full((800, 1200, 3), GREY, np.uint8)
    for x, y, radius, colour in discs:
        fine[np.hypot(columns - x, rows - y) < radius] = colour
    return cv2.resize(fine, (150, 100), interpolation=cv2.INTER_AREA)


def find(pixels, mask=None, **parameters):
    blobs = FindBlobs(**parameters).process(Image(pixels=pixels), None if mask is None else Mask(pixels=mask))
    blobs.check()
    return blobs


@pytest.mark.parametrize("centre", ["centroid", "circle"])
def test_a_disc_is_measured_to_a_fraction_of_a_pixel(centre):
    for x, y in np.random.default_rng(0).uniform(30, 70, (6, 2)):
        blobs = find(paint((x, y, 8, RED)), centre=centre)
        assert blobs.positions == pytest.approx(np.array([[x, y]]), abs=0.25)
        assert blobs.areas[0] == pytest.approx(np.pi * 64, rel=0.04)
        assert blobs.colours[0] == pytest.approx(RED, abs=6)
        assert blobs.boxes[0] == pytest.approx((x - 7.5, y - 7.5, 16, 16), abs=1)


def test_the_circle_finds_a_half_hidden_ball_where_the_centroid_is_far_off():
    pixels = paint((60, 50, 12, RED), (85, 53, 25, GREY))
    assert find(pixels, centre="circle").positions[0] == pytest.approx((60, 50), abs=1)
    assert find(pixels).positions[0, 0] < 56


def test_touching_markers_of_different_hues_stay_apart():
    blobs = find(paint((50, 50, 10, RED), (64, 50, 10, GREEN)), centre="circle")
    assert np.sort(blobs.positions, axis=0) == pytest.approx(np.array([[50, 50], [64, 50]]), abs=1)


def test_a_red_marker_is_not_split_where_hue_wraps_round():
    pixels = paint((50, 50, 10, RED)) + np.random.default_rng(0).integers(0, 12, (100, 150, 3), np.uint8)
    assert len(find(pixels).areas) == 1


def test_a_thin_tail_counts_towards_size_but_does_not_pull_the_centre():
    pixels = np.zeros((100, 150, 3), np.uint8)
    pixels[40:50, 40:50] = pixels[45, 50:90] = 255
    blobs = find(pixels, look_for="brightness")
    assert blobs.areas.tolist() == [140]
    assert blobs.positions[0] == pytest.approx((44.5, 44.5), abs=0.1)


def test_blobs_of_the_wrong_size_or_outside_the_mask_are_left_out():
    mask = np.zeros((100, 150), bool)
    mask[5:, 10:120] = True
    pixels = paint((20, 20, 1.5, RED), (40, 20, 6, RED), (70, 65, 25, RED), (135, 20, 6, RED))
    assert find(pixels, mask, largest=500).positions == pytest.approx(np.array([[40, 20]]), abs=0.1)


@pytest.mark.parametrize("centre", ["centroid", "circle"])
def test_an_empty_picture_or_mask_gives_no_blobs(centre):
    assert find(paint(), centre=centre).positions.shape == (0, 2)
    assert find(paint((9, 9, 20, RED)), np.zeros((100, 150), bool), centre=centre).positions.shape == (0, 2)


def test_circles_cope_with_patches_of_any_shape_up_to_the_border():
    pixels = np.random.default_rng(0).integers(0, 256, (100, 150, 3), np.uint8)
    blobs = find(cv2.resize(pixels, None, fx=2, fy=2), centre="circle", smallest=3, threshold=40)
    assert len(blobs.areas) > 1000
    assert np.isfinite(blobs.positions).all()


def test_a_mask_of_another_size_is_refused():
    with pytest.raises(InputError, match="150x100, but its mask is 15x10"):
        find(paint(), np.ones((10, 15), bool))
