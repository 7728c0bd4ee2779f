import tracemalloc

import numpy as np
import pytest

from graph_engine import Each
from graph_engine.testing import Packets, run_node
from mocap_core import Clock, Image
from mocap_nodes.sync import align_frames
from mocap_nodes.sync.align_frames import AlignFrames


def stream(clock, times):
    """Each packet is its own shared time."""
    return Packets(zip(times.tolist(), clock.shared(times).tolist()))


@pytest.mark.parametrize("offsets", [(0, 0.296), (2.5, 0), (-5, -4.37)])
@pytest.mark.parametrize("rate", [25, 60, 6])
def test_each_frame_gets_the_nearest_of_the_other_camera(offsets, rate):
    clocks = Each(a=Clock(offset=offsets[0]), b=Clock(offset=offsets[1], rate=1.005))
    given = Each(a=stream(clocks["a"], np.arange(150) / 25), b=stream(clocks["b"], np.arange(5 * rate) / rate))
    paired = run_node(AlignFrames(), frames=given, clocks=clocks)["frames"]
    (times, own), (other_times, theirs) = (np.array(paired[name]).T for name in "ab")
    leads, others = (np.array(given[name])[:, 1] for name in "ab")
    assert times.tolist() == other_times.tolist()
    assert theirs.tolist() == others[abs(own[:, None] - others).argmin(axis=1)].tolist()
    assert set(leads[(leads >= others[0]) & (leads <= others[-1])]) <= set(own)
    assert abs(own - theirs).max() < 0.56 / rate
    assert np.ptp(times - own) < 0.03
    assert min(offsets) < 0 or times.tolist() == own.tolist()


def test_a_camera_that_drops_frames_or_ends_is_left_out_there():
    clocks, times = Each(a=Clock(), b=Clock(), c=Clock()), np.arange(60) / 30
    given = Each(a=stream(Clock(), times), b=stream(Clock(), times), c=stream(Clock(), np.delete(times[:20], [5, 6])))
    paired = run_node(AlignFrames(), frames=given, clocks=clocks)["frames"]
    assert paired["c"] == given["c"]
    assert paired["a"][:50] == given["a"][:50]


def test_memory_stays_flat_however_far_apart_the_cameras_started(monkeypatch):
    monkeypatch.setattr(align_frames, "HELD_BYTES", 2**20)
    node, clocks, count = AlignFrames(), Each(a=Clock(), b=Clock(offset=10)), 0
    node.open()
    tracemalloc.start()
    for index in range(500):
        frames = Each({name: Image(pixels=np.full((150, 200, 3), index % 256, np.uint8)) for name in clocks})
        for _, pair in node.process(frames, clocks, index / 30):
            assert (pair["a"].pixels[0, 0, 0], pair["b"].pixels[0, 0, 0]) == ((count + 300) % 256, count)
            count += 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    node.close()
    assert count == 200
    assert peak < 3 * 2**20  # The 300 pictures that wait are 26 MB.
