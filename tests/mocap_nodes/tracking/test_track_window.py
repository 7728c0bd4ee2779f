import cv2
import numpy as np
import pytest
from scipy.io import loadmat

from graph_engine import InputError
from mocap_core import Image, Mask
from mocap_nodes.tracking.track_window import TrackWindow
from tests.mocap_nodes.simulation.stage import opened
from tests.mocap_nodes.tracking.circle_scene import FACE, SKINS, circling, holds, misses
from tests.support.videos import read_pictures


def follow(pictures, window, **parameters):
    node = opened(TrackWindow(window=window, **parameters))
    found = (node.process(Image(pixels=picture), frame / 30) for frame, picture in enumerate(pictures))
    return np.array([item.keypoints.positions[0] for item in found])


@pytest.mark.parametrize("skin", SKINS)
def test_the_flock_holds_three_turns_at_48_pixels_a_frame(skin):
    assert holds(misses(circling(skin, 48, seed=11)))


@pytest.mark.parametrize("skin", SKINS)
def test_the_flock_holds_three_turns_behind_six_masks_at_11_pixels_a_frame(skin):
    assert holds(misses(circling(skin, 11, masks=True, seed=11)))


@pytest.mark.parametrize(("skin", "twin_at"), list(zip(SKINS, (40, 20, 20, 0))))
def test_the_flock_does_not_jump_to_a_second_face_that_it_passes(skin, twin_at):
    assert misses(circling(skin, 11, twin_at=twin_at, turns=1, seed=11)).max() < FACE[0]


def test_the_blob_is_fast_but_merges_with_a_second_face():
    assert holds(misses(circling("olive", 48), method="blob"))
    assert not holds(misses(circling("olive", 6, twin_at=40, turns=0.8), method="blob"))


def test_the_particles_hold_at_16_pixels_a_frame_and_repeat_themselves():
    first, again = (misses(circling("brown", 16, turns=1.5), method="particles") for _ in range(2))
    assert holds(first)
    assert np.array_equal(first, again, equal_nan=True)


@pytest.mark.parametrize("method", ["flock", "blob", "particles"])
def test_a_lost_window_says_so_and_starts_again_when_the_colour_returns(method):
    picture, place = next(circling("pale", 5))
    empty = np.full_like(picture, (70, 90, 110))
    found = follow([picture] * 3 + [empty] * 12 + [np.roll(picture, 8, axis=0)] * 6, (225, 94, 41, 53), method=method)
    assert np.isnan(found[3:15]).all()
    assert found[-1] == pytest.approx(place + np.array([0, 8]), abs=7)


def test_a_flock_may_leave_the_picture():
    picture = next(circling("pale", 5))[0]
    moves = (np.array([[1.0, 0, 9 * frame], [0, 1, 0]]) for frame in range(25))
    found = follow((cv2.warpAffine(picture, move, (320, 240)) for move in moves), (225, 94, 41, 53))
    assert found[5, 0] - found[0, 0] == pytest.approx(45, abs=3)
    assert np.isnan(found[-1]).all()


def test_a_window_or_a_mask_that_does_not_fit_the_picture_is_refused():
    image = Image(pixels=np.zeros((240, 320, 3), np.uint8))
    with pytest.raises(InputError, match=r"`window` reaches to \(340, 50\), but the picture is 320x240"):
        opened(TrackWindow(window=(300, 10, 40, 40))).process(image, 0)
    with pytest.raises(InputError, match="the mask is 20x10"):
        opened(TrackWindow(window=(0, 0, 40, 40))).process(image, 0, Mask(pixels=np.ones((10, 20), bool)))


@pytest.mark.parametrize(("method", "balls"), [("flock", 2), ("blob", 3)])
def test_real_juggling_balls_are_followed(data, method, balls):
    folder = data / "video/juggling"
    pictures = [cv2.imread(str(file), cv2.IMREAD_COLOR_RGB) for file in sorted((folder / "frames").iterdir())]
    marked = loadmat(folder / "gt1.mat")["gt1"][1:].reshape(3, 2, -1)[:, ::-1].transpose(0, 2, 1) - 1.0
    near = [
        (
            np.linalg.norm(
                follow(pictures, (*(truth[0] - 20).astype(int).tolist(), 41, 41), method=method) - truth, axis=1
            )
            < 15
        ).sum()
        for truth in marked
    ]
    print(f"{method}: frames of {len(pictures)} within 15 px of the red, green and yellow ball: {np.array(near)}")
    assert min(near[-balls:]) >= 0.9 * len(pictures)


def test_a_real_face_keeps_its_window_while_a_hand_moves_under_it(data):
    found = follow(read_pictures(data / "video/asl_signs/please.mkv"), (285, 55, 68, 84))
    assert np.abs(found - (319, 97)).max() < 25
