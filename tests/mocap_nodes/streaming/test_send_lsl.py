import configparser
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from graph_engine import InputError, RunFailed
from mocap_nodes.streaming import send_lsl
from tests.mocap_nodes.streaming.links import POINTS, SEGMENT, free_port, sending


@pytest.fixture(scope="module")
def pylsl(tmp_path_factory):
    """LSL with the node's own loopback settings, but on ports that no other program uses."""
    settings = send_lsl.lsl_settings("127.0.0.1", min(free_port(), 65000))
    path = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    path.write_text(settings.replace("[ports]", f"[ports]\nMulticastPort = {free_port(socket.SOCK_DGRAM)}"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(path))
        import pylsl

        yield pylsl


def through_lsl(pylsl, items, name):
    def read():
        [found] = pylsl.resolve_byprop("name", name, timeout=20)
        inlet = pylsl.StreamInlet(found, recover=False)
        info = inlet.info(20)
        return info, [inlet.pull_sample(20) for _ in items]

    with ThreadPoolExecutor() as pool:
        reading = pool.submit(read)
        sending("streaming.send_lsl", items, wait=20, pace=True).run()
        return reading.result()


def test_a_reader_gets_points_with_their_labels_and_units(pylsl):
    info, samples = through_lsl(pylsl, [POINTS] * 3, "Kinegraph points")
    assert info.type() == "MoCap"
    assert info.get_channel_labels()[2:4] == ["nose_z", "left wrist_x"]
    assert set(info.get_channel_units()) == {"meters"}
    np.testing.assert_equal([values for values, _ in samples], [POINTS.positions.ravel()] * 3)
    assert samples[0][1] < samples[1][1] < samples[2][1] <= pylsl.local_clock()


def test_a_reader_gets_gestures_as_markers(pylsl):
    info, [(values, _)] = through_lsl(pylsl, [SEGMENT], "Kinegraph segment")
    assert (info.type(), values) == ("Markers", [SEGMENT.label, "1.000000", "2.500000"])


def test_the_default_settings_keep_discovery_on_this_computer(pylsl, monkeypatch):
    settings, port = configparser.ConfigParser(), min(free_port(), 65000)
    monkeypatch.delenv("LSLAPICFG")
    monkeypatch.setattr(send_lsl, "_settings_in_force", [])
    monkeypatch.setattr(pylsl, "set_config_content", settings.read_string)
    send_lsl.SendLsl(port=port).open()
    assert dict(settings["multicast"]) == {
        "resolvescope": "machine",
        "listenaddress": "127.0.0.1",
        "machineaddresses": "{127.0.0.1}",
    }
    with pytest.raises(InputError, match="already runs with another"):
        send_lsl.SendLsl(port=port + 1).open()


def test_a_missing_pylsl_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(RunFailed, match=r"pip install 'kinegraph\[lsl\]'"):
        sending("streaming.send_lsl", [POINTS]).run()
