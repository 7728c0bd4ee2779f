"""Tiny models, made here, that take the red, green or blue spot of a picture for each of 17 points."""

import os

import cv2
import numpy as np
import onnx
import pytest

from graph_engine import KinegraphError
from graph_engine.testing import Packets, run_node
from mocap_core import Image, People
from mocap_nodes.detection.run_onnx_model import RunOnnxModel

SPOTS = np.array([(300.0, 120), (380, 260), (250, 330)])
HEATMAPS = "heat = Gather<axis = 1>(picture, colours)"
KINDS = {
    "heatmaps": ("float[1,17,?,?] out", f"{HEATMAPS} out = AveragePool<kernel_shape = [1,1], strides = [4,4]>(heat)"),
    "simcc": (
        "float[1,17,?] x, float[1,17,?] y",
        f"{HEATMAPS} x = ReduceMax<axes = [2], keepdims = 0>(heat) y = ReduceMax<axes = [3], keepdims = 0>(heat)",
    ),
    "classifier": ("float[1,3] out", "out = ReduceMax<axes = [2,3], keepdims = 0>(picture)"),
}


def model(folder, kind):
    outputs, body = KINDS[kind]
    colours = ",".join(str(index % 3) for index in range(17))
    text = f"""<ir_version: 8, opset_import: ["": 13]>
        spots (float[1,3,256,192] picture) => ({outputs}) <int64[17] colours = {{{colours}}}> {{ {body} }}"""
    onnx.save(onnx.parser.parse_model(text), folder / "pose.onnx")
    return folder / "pose.onnx"


def run(quarter_turns=0, **parameters):
    pixels = np.zeros((480, 640, 3), np.float32)
    pixels[*SPOTS.astype(int).T[::-1], range(3)] = 1
    pixels = cv2.GaussianBlur(pixels, (0, 0), 8)
    image = Image(pixels=(255 * pixels / pixels.max()).astype(np.uint8), quarter_turns=quarter_turns)
    rough = np.array([np.full((3, 2), np.nan), SPOTS + 9])
    people = People(names=("a", "b", "c"), positions=rough, confidence=np.array([[0.0] * 3, [1.0] * 3]))
    return run_node(RunOnnxModel(**parameters), image=Packets([(0.0, image)]), people=Packets([(0.0, people)]))[
        "people"
    ][0][1]


@pytest.mark.parametrize("quarter_turns", [0, 1])
@pytest.mark.parametrize("kind", ["heatmaps", "simcc"])
def test_points_come_back_in_the_picture_with_the_layout_s_names(tmp_path, kind, quarter_turns):
    people = run(quarter_turns, model=model(tmp_path, kind))
    assert people.names[5] == "left_shoulder"
    assert np.isnan(people.positions[0]).all()
    np.testing.assert_allclose(people.positions[1, :3], SPOTS, atol=0.7)
    assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"


def test_blue_first_reverses_the_channels(tmp_path):
    people = run(model=model(tmp_path, "simcc"), channels="bgr", scaling="0_to_1")
    np.testing.assert_allclose(people.positions[1, :3], SPOTS[::-1], atol=0.7)


def test_with_no_model_the_people_pass_through():
    assert run().names == ("a", "b", "c")


def test_a_model_that_will_not_do_is_refused_with_the_cause(tmp_path):
    with pytest.raises(KinegraphError, match=r"pose\.onnx gives \[\(1, 3\)\].*top-down"):
        run(model=model(tmp_path, "classifier"))
    with pytest.raises(KinegraphError, match=r"17 points.*halpe_26 has 26"):
        run(model=model(tmp_path, "simcc"), layout="halpe_26")
    (tmp_path / "pose.onnx").write_text("not a model")
    with pytest.raises(KinegraphError, match=r"pose\.onnx cannot be loaded"):
        run(model=tmp_path / "pose.onnx")
