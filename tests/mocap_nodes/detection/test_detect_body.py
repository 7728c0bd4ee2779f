import json

import numpy as np
import pytest

from mocap_core import Image
from mocap_nodes.detection.body_tracker import NAMES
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
