"""Sources and loopback sockets for the tests of the streaming pack."""

import socket
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np
from pythonosc.osc_packet import OscPacket

from graph_engine import Graph, Node, Stream
from mocap_core import Keypoints, Points, Sample, Segment

POINTS = Points(names=("nose", "left wrist", "lost"), positions=[[0.5, 1.5, -2], [1, 2, 3], [np.nan] * 3])
KEYPOINTS = Keypoints(names=("nose",), positions=[[320.5, 240]], confidence=[0.75])
SAMPLE = Sample(names=("smile", "gone"), values=[0.25, np.nan])
SEGMENT = Segment(start=1.0, end=2.5, label='手を振る "hi"', details={"score": 0.5, "nearest": "wave", "bad": np.nan})


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def giving(items, rate=4, before=lambda index: None):
    """A source whose output `item` gives the items, from one second on."""

    class Given(NamedTuple):
        item: type(items[0])

    class Give(Node):
        """Give the items."""

        def process(self) -> Stream[Given]:
            for index, item in enumerate(items):
                before(index)
                yield 1 + index / rate, Given(item)

    return Give


def sending(node, items, into="item", **parameters):
    return Graph().add("give", giving(items)).add("send", node, **parameters).link("give.item", f"send.{into}")


@contextmanager
def udp_listener():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        yield listener, listener.getsockname()[1]


def datagrams_at(listener):
    listener.settimeout(0.05)
    datagrams = []
    with suppress(TimeoutError):
        while True:
            datagrams.append(listener.recv(65536))
    return datagrams


def decoded(datagrams):
    return [(timed.message.address, *timed.message) for one in datagrams for timed in OscPacket(one).messages]


def warnings_of(result):
    return " ".join(text for record in result.records for text in record.warnings)
