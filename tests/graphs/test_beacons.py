import socket

import numpy as np
import pytest
from pythonosc.osc_packet import OscPacket

from graph_engine import Graph
from mocap_nodes.markers.simulate_beacons import SimulateBeacons

TRUTH = SimulateBeacons(grabs=1).process()


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    Graph.load("beacons_demo").set({"user.grabs": 1, "cameras.width": 512, "cameras.height": 384}).run(out)
    return out


def table(path):
    return np.genfromtxt(path, delimiter=",", skip_header=path.read_text().startswith("#") + 1)[:, 1:]


def from_files(demo, **settings):
    videos = [str(path) for path in sorted((demo / "videos").iterdir())]
    return Graph.load("beacons").set({"cameras": videos, "calibration": demo / "calibration.toml", **settings})


def test_the_demo_follows_both_lights_and_carries_the_cube(demo):
    found = table(demo / "beacons.csv").reshape(-1, 2, 3)
    assert np.allclose(found, TRUTH.positions, atol=0.003, equal_nan=True)
    assert table(demo / "objects.csv")[-1] == pytest.approx(TRUTH.positions[-1, 1], abs=0.003)
    assert np.isfinite(table(demo / "view.csv")).all()


def test_videos_give_the_same_points_mostly_from_windows(demo, tmp_path):
    result = from_files(demo).run(tmp_path, keep="label.points")
    assert np.allclose(result["label.points"].positions, TRUTH.positions, atol=0.003, equal_nan=True)
    [dots] = [record for record in result.records if record.name == "dots"]
    assert "Windows served 78 of 100 frames" in dots.notes[0]


def test_live_cameras_send_the_head_and_the_view_by_osc(demo, tmp_path):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(5)
        settings = {"osc": True, "port": listener.getsockname()[1], "frames.pace": True, "frames.duration": 0.6}
        from_files(demo, **settings).run(tmp_path)
        heard = {}
        while not {"/kinegraph/points/head", "/kinegraph/view/sample/left_eye_top"} <= heard.keys():
            heard |= {own.message.address: own.message.params for own in OscPacket(listener.recv(2000)).messages}
    assert np.linalg.norm(TRUTH.positions[:, 0] - heard["/kinegraph/points/head"], axis=1).min() < 0.02
