import shutil
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from graph_engine import Graph, RunFailed
from mocap_core.formats.bvh_writer import write_bvh
from mocap_core.formats.takes import Hints, read_take
from mocap_core.kgm.file import encode_motion, read_kgm
from mocap_nodes.compression import udp
from mocap_nodes.compression.compare_coders import pick_frames
from tests.mocap_core.kgm.takes import RIG, UNEVEN, assert_within, dance
from tests.mocap_core.kgm.test_packets import encoded
from tests.support.command import kinegraph
from tests.support.waiting import until


def read(path):
    return read_take(path, Hints(), pytest.fail)


def saved(path, motion):
    path.write_bytes(encode_motion(motion, pytest.fail, 1e-4))
    return path


def test_boxing_converts_to_under_4_kilobits_a_second_and_back(data, tmp_path):
    original = pick_frames(read(data / "motion/cmu/17_10.bvh"), slice(None, None, 4))
    write_bvh(tmp_path / "in.bvh", original, pytest.fail)
    kinegraph("run", "convert", "input=in.bvh", "output=拳.kgm", "--out", ".", cwd=tmp_path)
    Graph.load("convert").set({"input": tmp_path / "拳.kgm", "output": "back.bvh"}).run(tmp_path)
    assert 8 * (tmp_path / "拳.kgm").stat().st_size / np.ptp(original.times) < 4000
    assert assert_within(original, read(tmp_path / "back.bvh"), 25.01) < 10


@pytest.mark.parametrize("times", [[2.0], UNEVEN])
def test_compress_writes_the_file_and_a_page(tmp_path, times):
    motion = dance(times, RIG.replace(names=("<b>腰", *RIG.names[1:])))
    Graph.load("compress").set({"motion": saved(tmp_path / "in.kgm", motion), "tolerance": 8}).run(tmp_path)
    assert_within(motion, read_kgm(tmp_path / "motion.kgm"), 8.1)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"{(tmp_path / 'motion.kgm').stat().st_size:,} bytes" in page and "&lt;b&gt;腰" in page
    assert "nan" not in page and "Rate against error" in page


def test_a_coder_learnt_from_a_mixed_folder_makes_an_unseen_walk_smaller(data, tmp_path):
    (takes := tmp_path / "takes").mkdir()
    for name in ("02_01", "02_02", "16_21", "16_25", "16_27"):
        shutil.copy(data / f"motion/cmu/{name}.bvh", takes)
    (takes / "broken.bvh").write_text("HIERARCHY")
    saved(takes / "other.kgm", dance(UNEVEN))
    learnt = Graph.load("learn_coder").set({"takes": takes}).run(tmp_path)
    said = " ".join(warning for record in learnt.records for warning in record.warnings)
    assert "Left out broken.bvh" in said and "Left out other.kgm" in said
    assert "02_02.bvh, by a coder learnt from the other takes" in (tmp_path / "report.html").read_text(encoding="utf-8")

    walk, coder = pick_frames(read(data / "motion/cmu/16_29.bvh"), slice(None, None, 4)), tmp_path / "coder.kgc"
    settings = {"motion": saved(tmp_path / "in.kgm", walk), "tolerance": 80, "coder": coder}
    Graph.load("compress").set(settings | {"compare.tolerances": [80]}).run(tmp_path)
    assert (tmp_path / "motion.kgm").stat().st_size < 0.8 * len(encode_motion(walk, pytest.fail, 0.08))
    with pytest.raises(RunFailed, match="Set `coder`"):
        Graph.load("decompress").set({"input": tmp_path / "motion.kgm"}).run(tmp_path)
    Graph.load("decompress").set({"input": tmp_path / "motion.kgm", "coder": coder}).run(tmp_path)
    assert_within(walk, read(tmp_path / "motion.bvh"), 80.2)


@pytest.fixture
def receiver(tmp_path, monkeypatch):
    """Run receive_motion on a port of its own on loopback. Yields the port, and the run's future result."""
    bound = socket.socket(type=socket.SOCK_DGRAM)
    bound.bind(("127.0.0.1", 0))
    port, listening = bound.getsockname()[1], []
    monkeypatch.setattr(udp, "bind", lambda *address: listening.append(address) or bound)
    graph = Graph.load("receive_motion").set({"port": port, "duration": 90, "silence": 2})
    with bound, ThreadPoolExecutor() as pool:
        result = pool.submit(graph.run, tmp_path)
        assert until(lambda: listening)[0][:2] == ("127.0.0.1", port)
        yield port, result


def test_what_send_motion_plays_is_received_whole(tmp_path, receiver):
    (port, result), motion = receiver, dance(np.arange(60) / 100)
    Graph.load("send_motion").set({"motion": saved(tmp_path / "in.kgm", motion), "port": port}).run(tmp_path)
    received = result.result()["record.motion"]
    assert_within(motion, received, 25.1)
    np.testing.assert_allclose(np.diff(received.times), 0.01, atol=1e-6)
    assert (tmp_path / "motion.bvh").exists() and "Error over time" in (tmp_path / "report.html").read_text("utf-8")


def test_a_burst_with_a_loss_a_repeat_and_junk_is_recorded_with_one_gap(receiver):
    (port, result), packets = receiver, [packet for _, packet in encoded(dance(np.arange(70) / 30))]
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for packet in [b"", b"junk", *packets[:11], packets[5], *packets[12:]]:
            sender.sendto(packet, ("127.0.0.1", port))
    steps = np.diff(result.result()["record.motion"].times)
    assert np.count_nonzero(steps > 0.034) == 1 and steps.max() < 1 and steps.sum() == pytest.approx(69 / 30)
    assert "missed after losses: 19" in " ".join(text for own in result.result().records for text in own.warnings)
