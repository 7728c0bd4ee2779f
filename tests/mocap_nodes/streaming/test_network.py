import socket

import pytest

from graph_engine import Graph, RunFailed
from graph_engine.registry import installed
from mocap_core.humanoid import humanoid
from mocap_nodes.streaming import kinegraph_nodes
from tests.mocap_nodes.streaming.links import free_port, sending, udp_listener, warnings_of

NODES = [installed().identify(node) for node in kinegraph_nodes()]
POSES = [humanoid().rest_pose()] * 3


def graph_of(node, **parameters):
    if "receive" in node:
        return Graph().add("listen", node, duration=0.01, **parameters)
    return sending(node, POSES, "pose" if "vmc" in node else "item", **parameters)


@pytest.fixture
def no_resolver(monkeypatch):
    def refuse(*arguments, **options):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.delenv("LSLAPICFG", raising=False)


@pytest.mark.parametrize("node", NODES)
def test_every_node_stays_on_this_computer_by_default(node):
    assert installed().node(node)().host == "127.0.0.1"


@pytest.mark.parametrize("node", NODES)
def test_an_unknown_host_is_named_with_the_remedy(node, no_resolver):
    with pytest.raises(RunFailed, match=r"Cannot find the host 'studio\.invalid'\. Set `host`"):
        graph_of(node, host="studio.invalid").run()


@pytest.mark.parametrize("node", NODES)
def test_a_node_that_is_switched_off_does_not_even_look_its_host_up(node, no_resolver):
    assert warnings_of(graph_of(node, host="studio.invalid", enabled=False).run()) == ""


@pytest.mark.parametrize("node", [node for node in NODES if "receive" not in node and "lsl" not in node])
def test_nobody_needs_to_listen(node):
    result = graph_of(node, port=free_port(socket.SOCK_STREAM if "websocket" in node else socket.SOCK_DGRAM)).run()
    assert warnings_of(result) == ""
    assert result.records[-1].packets == len(POSES)


def test_a_busy_udp_port_is_named_with_the_remedy():
    with udp_listener() as (_, port), pytest.raises(RunFailed, match=f"Port {port} of 127.0.0.1 is in use. Close"):
        graph_of("streaming.receive_osc", port=port).run()


def test_a_busy_tcp_port_is_named_with_the_remedy():
    with socket.create_server(("127.0.0.1", 0)) as other, pytest.raises(RunFailed, match=r"is in use\. Close"):
        graph_of("streaming.serve_websocket", port=other.getsockname()[1]).run()


def test_a_network_that_goes_down_is_a_warning(monkeypatch):
    def down(*arguments):
        raise OSError(101, "Network is unreachable")

    monkeypatch.setattr(socket.socket, "sendto", down)
    result = graph_of("streaming.send_osc", port=free_port(socket.SOCK_DGRAM)).run()
    assert "could not be sent" in warnings_of(result)
    assert "Network is unreachable" in warnings_of(result)
