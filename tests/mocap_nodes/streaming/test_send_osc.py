import numpy as np
import pytest

from graph_engine import Each, Graph, Node
from mocap_core import Points, PointTracks, Pose, Skeleton
from mocap_nodes.streaming import sender
from tests.mocap_nodes.streaming.links import (
    KEYPOINTS,
    POINTS,
    SAMPLE,
    SEGMENT,
    datagrams_at,
    decoded,
    sending,
    udp_listener,
)

HALF = np.sqrt(0.5)
ARM = Skeleton(names=("a", "b"), parents=(-1, 0), offsets=[[0, 1, 0], [2, 0, 0]], tips=np.full((2, 3), np.nan))
RAISED = Pose(skeleton=ARM, translations=ARM.offsets, rotations=[[0, 0, HALF, HALF], [0, 0, 0, 1]])


def sent(items, **parameters):
    with udp_listener() as (listener, port):
        sending("streaming.send_osc", items, port=port, **parameters).run()
        return datagrams_at(listener)


@pytest.mark.parametrize(
    ("item", "kind", "expected"),
    [
        (POINTS, "points", [("points/nose", 0.5, 1.5, -2), ("points/left_wrist", 1, 2, 3)]),
        (KEYPOINTS, "keypoints", [("keypoints/nose", 320.5, 240, 0.75)]),
        (SAMPLE, "sample", [("sample/smile", 0.25)]),
        (SEGMENT, "segment", [("segment", SEGMENT.label, 1, 2.5), ("detail/score", 0.5), ("detail/nearest", "wave")]),
    ],
)
def test_each_type_arrives_at_its_documented_addresses(item, kind, expected):
    framed = [("begin", kind, 1.0), *expected, ("end", kind, 1.0)]
    assert decoded(sent([item])) == [(f"/kinegraph/{address}", *rest) for address, *rest in framed]


@pytest.mark.parametrize(("space", "expected"), [("world", (0, 3, 0, 0, 0, HALF, HALF)), ("local", (2, *[0] * 5, 1))])
def test_a_joint_is_given_in_the_world_or_in_its_parent(space, expected):
    address, *numbers = decoded(sent([RAISED], space=space, prefix="stage/one/"))[2]
    assert address == "/stage/one/pose/b"
    assert numbers == pytest.approx(expected, abs=1e-6)


def test_a_large_frame_is_split_into_datagrams_that_are_never_fragmented():
    names = tuple(f"marker{index}" for index in range(500))
    datagrams = sent([Points(names=names, positions=np.ones((500, 3)))])
    assert max(map(len, datagrams)) <= 1400
    assert len(datagrams) < 25
    assert [message[0] for message in decoded(datagrams)[1:-1]] == [f"/kinegraph/points/{name}" for name in names]


def test_each_person_has_addresses_of_their_own():
    class People(Node):
        """Give two people."""

        def process(self) -> Each[PointTracks]:
            return Each({name: PointTracks.collect([0.0], [POINTS]) for name in ("person 1", "person 2")})

    with udp_listener() as (listener, port):
        graph = Graph().add("people", People).add("send", "streaming.send_osc", port=port)
        graph.link("people.point_tracks", "send.item").run()
        addresses = {message[0] for message in decoded(datagrams_at(listener))}
    assert {"/kinegraph/person_1/points/nose", "/kinegraph/person_2/points/nose"} <= addresses


def test_pace_holds_each_packet_until_its_time(monkeypatch):
    clock = [100.0]
    monkeypatch.setattr(sender, "monotonic", lambda: clock[-1])
    monkeypatch.setattr(sender, "sleep", lambda seconds: clock.append(clock[-1] + seconds))
    sent([SAMPLE] * 3, pace=True)
    assert clock[1:] == pytest.approx([100, 100.25, 100.5])


def test_a_sender_that_is_switched_off_sends_nothing():
    assert sent([POINTS], enabled=False) == []
