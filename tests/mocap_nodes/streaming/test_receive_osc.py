import socket
import struct

import numpy as np
import pytest
from pythonosc.osc_message_builder import build_msg

from graph_engine import Graph
from mocap_nodes.streaming.osc import bundles, unpack
from mocap_nodes.streaming.receive_osc import ReceiveOsc, ReceiveOscPoints
from tests.mocap_nodes.streaming.links import POINTS, free_port, sending, warnings_of

BUNDLE = b"#bundle\0" + bytes(7) + b"\1"
MALFORMED = [b"", b"hello", b"/a\0\0,f\0\0/"[:9], b"/\xff\xfe\0,f\0\0\0\0\0\0", b"/a\0\0,i\0\0", b"#bundle\0"]
MALFORMED += [BUNDLE + struct.pack(">i", size) for size in (-4, 0, 400)]


def osc(address, *arguments):
    return build_msg(address, list(arguments)).dgram


def listen(kind, send, **parameters):
    """Run a source, with what `send(port)` sends already waiting at its socket."""

    class Primed(kind):
        """Listen."""

        def open(self):
            super().open()
            send(self.port)

    output = "listen.sample" if kind is ReceiveOsc else "listen.points"
    port = free_port(socket.SOCK_DGRAM)
    return Graph().add("listen", Primed, port=port, **{"duration": 0.3, "learn": 0} | parameters).run(keep=[output])


def from_a_client(*datagrams):
    def send(port):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
            for datagram in datagrams:
                client.sendto(datagram, ("127.0.0.1", port))

    return send


def frames(kind, *datagrams, **parameters):
    """Return every packet, taken straight from the node, so that a live run drops none."""
    node = kind(port=free_port(socket.SOCK_DGRAM), **{"duration": 0.2, "learn": 0} | parameters)
    node.open()
    from_a_client(*datagrams)(node.port)
    packets = [packet for _, packet in node.process() if packet is not None]
    node.close()
    return packets


def test_numbers_become_channels_and_a_silent_channel_keeps_its_value():
    first, second = frames(ReceiveOsc, osc("/tilt", 1.0, 2), osc("/button", True), osc("/tilt", 3.0, 4))
    assert first.names == second.names == ("tilt/1", "tilt/2", "button")
    assert [first.values.tolist(), second.values.tolist()] == [[1, 2, 1], [3, 4, 1]]


def test_listed_names_fix_the_channels_and_a_first_string_joins_the_name():
    datagrams = osc("/face/Val", "Joy", 0.5), osc("/face/Val", "Other", 1.0), osc("/faces/Val", "A", 1.0)
    [sample] = frames(ReceiveOsc, *datagrams, prefix="/face/Val", names=("A", "Joy"))
    np.testing.assert_equal(sample.values, [np.nan, 0.5])


def test_a_point_that_falls_silent_becomes_unknown():
    datagrams = osc("/a", 100, 200, 300), osc("/b", 1, 1, 1), osc("/a", 400, 500, 600, 9)
    _, second = frames(ReceiveOscPoints, *datagrams, hold=0, scale=0.01)
    np.testing.assert_allclose(second.positions, [[4, 5, 6], [np.nan] * 3])


def test_a_name_that_comes_late_is_passed_over_with_the_remedy():
    with pytest.warns(UserWarning, match="'b', which came late. List it in `names`"):
        samples = frames(ReceiveOsc, osc("/a", 1), *bundles([osc("/a", 2), osc("/b", 3)]))
    assert [sample.names for sample in samples] == [("a",), ("a",)]


def test_points_pass_from_one_graph_to_another():
    def send(port):
        sending("streaming.send_osc", [POINTS], port=port).run()

    tracks = listen(ReceiveOscPoints, send, prefix="/kinegraph/points", duration=1)["listen.points"]
    assert tracks.names == ("nose", "left_wrist")
    np.testing.assert_allclose(tracks.positions, [POINTS.positions[:2]])


def test_malformed_datagrams_are_counted_and_passed_over():
    result = listen(ReceiveOsc, from_a_client(*MALFORMED, osc("/a", 7)))
    assert result["listen.sample"].values.tolist() == [[7]]
    assert f"Passed over {len(MALFORMED)} datagrams" in warnings_of(result)


def test_a_damaged_datagram_raises_nothing_but_a_value_error():
    [good] = bundles([osc("/a", 1.5, "text", b"blob", 3), *bundles([osc("/b", [1, 2])])])
    random, refused = np.random.default_rng(0), 0
    for _ in range(2000):
        damaged = bytearray(good)
        damaged[random.integers(len(good))] = random.integers(256)
        try:
            unpack(bytes(damaged))
        except ValueError:
            refused += 1
    assert len(unpack(good)) == 2
    assert refused > 200


def test_silence_ticks_so_that_the_run_can_stop_and_is_explained():
    node = ReceiveOsc(port=free_port(socket.SOCK_DGRAM))
    node.open()
    assert node.is_live({})
    assert next(node.process())[1] is None
    with pytest.warns(UserWarning, match="No OSC came"):
        node.close()


def test_a_wrong_prefix_is_explained_with_an_address_that_came():
    with pytest.warns(UserWarning, match="such as '/phone/x'.*Check `prefix`"):
        assert frames(ReceiveOsc, osc("/phone/x", 1.0), prefix="/watch") == []
