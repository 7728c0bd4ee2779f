import itertools

import cv2
import numpy as np
import pytest

from mocap_core import Image
from mocap_nodes.detection.detect_body import DetectBody
from mocap_nodes.detection.detect_hands import DetectHands
from mocap_nodes.detection.detect_head import DetectHead
from tests.support.videos import read_pictures


@pytest.fixture(scope="module")
def picture(data):
    """A man who faces the camera, his open right hand flat on his chest and pointing to his left."""
    return next(itertools.islice(read_pictures(data / "video/asl_signs/please.mkv"), 22, None))


def detect(node, pixels):
    body, image = DetectBody(), Image(pixels=np.ascontiguousarray(pixels))
    body.open()
    node.open()
    return node.process(image, body.process(image).keypoints)


@pytest.mark.parametrize(("side", "other", "sign"), [("right", "left", 1), ("left", "right", -1)])
def test_the_hand_in_view_gets_fingers_on_its_own_side(picture, side, other, sign):
    points = detect(DetectHands(), picture[:, ::sign]).points
    places = dict(zip(points.names, points.positions))
    assert 0.12 < sign * places[f"{side}_middle_4"][0] < 0.22
    assert places[f"{side}_thumb_4"][1] > places[f"{side}_pinky_1"][1]
    assert np.isnan(places[f"{other}_middle_4"]).all()


def test_small_hands_and_faces_are_left_alone(picture):
    small = cv2.resize(picture, None, fx=0.4, fy=0.4, interpolation=cv2.INTER_AREA)
    assert np.isnan(detect(DetectHands(), small).points.positions).all()
    assert np.isnan(detect(DetectHead(), small).positions).all()


def test_the_head_faces_the_camera_and_rolls_with_the_picture(picture):
    rolls = []
    for degrees in (0, 20):
        turned = cv2.warpAffine(picture, cv2.getRotationMatrix2D((320, 240), degrees, 1), (640, 480))
        nose, _, _, left_ear, right_ear = detect(DetectHead(), turned).positions
        assert nose[2] > 0.9 * np.linalg.norm(nose)
        rolls.append(np.degrees(np.arctan2(*(left_ear - right_ear)[1::-1])))
    assert rolls[1] - rolls[0] == pytest.approx(20, abs=4)
