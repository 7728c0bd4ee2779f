import itertools
import json

import numpy as np
import pytest

from mocap_core import Image
from mocap_nodes.detection.body_networks import NAMES
from mocap_nodes.detection.detect_body import DetectBody
from tests.support.truth import LIMBS
from tests.support.videos import read_pictures

ROWS = [NAMES.index(name) for name in LIMBS]


@pytest.fixture(scope="module")
def picture(data):
    return next(read_pictures(data / "video/balance_4cam/videos/cam01.mp4"))


def limbs_in(*images):
    node = DetectBody()
    node.open()
    return [node.process(image, index / 30).keypoints.positions[ROWS] for index, image in enumerate(images)]


def test_the_points_agree_with_openpose(picture, data):
    people = json.loads((data / "video/balance_4cam/openpose/cam01_json/cam01.0000.json").read_text())["people"]
    theirs = np.reshape(people[0]["pose_keypoints_2d"], (-1, 3))[[5, 7, 9, 11, 13, 15, 6, 8, 10, 12, 14, 16], :2]
    [ours] = limbs_in(Image(pixels=picture))
    assert np.median(np.linalg.norm(ours - theirs, axis=1)) < 20


def test_a_sideways_camera_gives_the_same_points_in_its_own_pixels(picture):
    [upright] = limbs_in(Image(pixels=picture))
    [sideways] = limbs_in(Image(pixels=np.ascontiguousarray(np.rot90(picture)), quarter_turns=1))
    expected = np.column_stack([upright[:, 1], picture.shape[1] - 1 - upright[:, 0]])
    assert np.median(np.linalg.norm(sideways - expected, axis=1)) < 8


def test_a_lost_person_is_a_gap_and_is_found_again(picture):
    before, blank, after = limbs_in(
        *(Image(pixels=pixels) for pixels in (picture, np.full_like(picture, 120), picture))
    )
    assert np.isnan(blank).all()
    assert np.median(np.linalg.norm(after - before, axis=1)) < 8


def test_the_mask_covers_the_limbs_and_the_3d_points_lie_as_the_pixels_do(picture):
    node = DetectBody(mask=True)
    node.open()
    body = node.process(Image(pixels=picture))
    pixels = body.keypoints.positions[ROWS]
    assert body.mask.pixels[tuple(pixels.round().astype(int).T[::-1])].sum() >= 10
    assert 0.02 < body.mask.pixels.mean() < 0.1
    right, up, _ = body.points.positions[ROWS].T
    assert np.corrcoef(right, pixels[:, 0])[0, 1] > 0.9
    assert np.corrcoef(up, pixels[:, 1])[0, 1] < -0.9


def test_a_bystander_is_passed_over_until_the_performer_returns_or_the_wait_ends(data):
    first, both = itertools.islice(read_pictures(data / "video/outdoor_single/demo.mp4"), 0, 91, 90)
    walker = both.copy()
    walker[:400] = 128  # The performer is on a roof, above this line.
    node = DetectBody(wait=5)
    node.open()

    def hip_row(pixels, time):
        return node.process(Image(pixels=pixels), time).keypoints.positions[NAMES.index("left_hip"), 1]

    assert hip_row(first, 0) < 400
    assert all(hip_row(both, time) < 400 for time in np.arange(1, 6, 0.75))
    assert all(np.isnan(hip_row(walker, time)) for time in (8, 8.1))
    assert any(hip_row(both, time) < 400 for time in (9, 9.1))
    with pytest.warns(UserWarning, match="whoever came next"):
        assert any(hip_row(walker, time) > 400 for time in (15, 15.1, 15.2))
