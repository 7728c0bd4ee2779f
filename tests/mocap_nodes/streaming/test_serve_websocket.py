import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from graph_engine import Graph, InputError
from mocap_core import Sample
from mocap_core.humanoid import humanoid
from mocap_nodes.streaming.serve_websocket import ServeWebsocket
from tests.mocap_nodes.streaming.links import POINTS, SAMPLE, SEGMENT, free_port, giving

LARGE = Sample(names=("x" * 20_000,), values=[1])


def client_of(port, **options):
    return connect(f"ws://127.0.0.1:{port}", sock=socket.create_connection(("127.0.0.1", port)), **options)


def strictly(text):
    return json.loads(text, parse_constant=pytest.fail)


@contextmanager
def serving(**parameters):
    node = ServeWebsocket(port=free_port(), **parameters)
    node.open()
    try:
        yield node
    finally:
        node.close()


def test_nodes_share_a_port_and_a_client_gets_every_message_of_each():
    port, done = free_port(), threading.Event()
    graph = Graph()
    for name, items in {"points": [POINTS] * 20, "pose": [humanoid().rest_pose()] * 20, "moves": [SEGMENT]}.items():
        graph.add(name, giving(items)).add(f"serve {name}", "streaming.serve_websocket", port=port, wait=20)
        graph.link(f"{name}.item", f"serve {name}.item")

    def read():
        while not done.wait(0.01):
            try:
                with client_of(port) as client:
                    return [strictly(text) for text in client]
            except ConnectionRefusedError:
                continue
        return []

    with ThreadPoolExecutor() as pool:
        reading = pool.submit(read)
        try:
            graph.run()
        finally:
            done.set()
    points, poses, [segment] = (
        [message for message in reading.result() if message["type"] == kind] for kind in ("points", "pose", "segment")
    )
    assert [message["time"] for message in points] == [message["time"] for message in poses] == [*np.arange(4, 24) / 4]
    assert points[0]["positions"] == [[0.5, 1.5, -2], [1, 2, 3], [None] * 3]
    assert poses[0]["positions"][poses[0]["names"].index("LeftHand")][0] == pytest.approx(0.18 + 0.29 + 0.255)
    assert (segment["label"], segment["details"]) == (SEGMENT.label, {"score": 0.5, "nearest": "wave", "bad": None})


def test_a_stalled_client_holds_nothing_up_and_later_gets_the_newest_frame_and_every_gesture():
    with serving() as node, client_of(node.port, max_queue=1) as stalled:
        node._server.connected.wait(20)
        for index in range(3000):
            node.process(SEGMENT if index == 1500 else LARGE, index)
        messages = [strictly(stalled.recv(20))]
        while messages[-1]["time"] < 2999:
            messages.append(strictly(stalled.recv(20)))
    assert len(messages) < 1000
    assert [message["time"] for message in messages if message["type"] == "segment"] == [1500]


def test_a_run_ends_and_frees_its_port_though_clients_stall_or_vanish(capfd):
    with ExitStack() as clients, serving() as node:
        clients.enter_context(socket.create_connection(("127.0.0.1", node.port)))
        clients.enter_context(client_of(node.port, max_queue=1, close_timeout=0))
        clients.enter_context(client_of(node.port)).socket.shutdown(socket.SHUT_RDWR)
        for index in range(500):
            node.process(LARGE, index)
    again = ServeWebsocket(port=node.port)
    again.open()
    with client_of(node.port) as client:
        again._server.connected.wait(20)
        again.process(SAMPLE, 1.0)
        assert strictly(client.recv(20))["values"] == [0.25, None]
    again.close()
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("origin", "origins"),
    [
        (None, ()),
        ("http://localhost:5173", ()),
        ("http://[::1]:8000", ()),
        ("https://example.org", ("https://Example.org/",)),
        ("null", ("null",)),
        ("https://example.org", ("*",)),
    ],
)
def test_programs_local_pages_and_listed_sites_may_connect(origin, origins):
    with serving(origins=origins) as node, client_of(node.port, origin=origin) as client:
        assert client.response.status_code == 101


@pytest.mark.parametrize("origin", ["https://example.org", "http://localhost.example.org", "null", "http://["])
def test_other_pages_are_refused_and_the_user_is_told(origin):
    told = pytest.warns(UserWarning, match="add that to `origins`")
    with told, serving(origins=("https://example.com",)) as node, pytest.raises(InvalidStatus, match="403"):
        client_of(node.port, origin=origin)


def test_nodes_that_share_a_port_must_agree_on_its_origins():
    with serving() as node, pytest.raises(InputError, match="other `origins`"):
        ServeWebsocket(port=node.port, origins=("*",)).open()
