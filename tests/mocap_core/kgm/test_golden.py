"""Files of version 1 open for ever, as the same numbers. Add files for a new version, and never replace these."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocap_core import Motion, Skeleton
from mocap_core.kgm.file import encode_motion, read_kgm
from mocap_core.kgm.learnt import read_coder
from mocap_core.kgm.packets import StreamDecoder
from tests.mocap_core.kgm import reference
from tests.mocap_core.kgm.takes import RIG, UNEVEN, assert_within, dance

GOLDEN = Path(__file__).with_name("golden")
BONE = Skeleton(names=("bone",), parents=(-1,), offsets=np.zeros((1, 3)), tips=np.array([[0, 0.3, 0]]))
TWO_BLOCKS = np.arange(4100) / 2000


def assert_same(motion, frames):
    times, translations, vectors = map(np.array, zip(*frames))
    np.testing.assert_allclose(motion.times, times, rtol=0, atol=1e-11)
    np.testing.assert_allclose(motion.translations, translations, rtol=0, atol=1e-12)
    turns = Rotation.from_quat(motion.rotations.reshape(-1, 4).copy())
    assert (turns.inv() * Rotation.from_rotvec(vectors.reshape(-1, 3))).magnitude().max() < 1e-12


@pytest.mark.parametrize(
    ("name", "original", "millimetres"),
    [("plain", dance(UNEVEN), 5), ("learnt", dance(UNEVEN), 20), ("blocks", dance(TWO_BLOCKS, BONE), 10)],
)
def test_a_released_file_opens_as_specified(name, original, millimetres):
    path = GOLDEN / f"1_{name}.kgm"
    motion = read_kgm(path, read_coder(GOLDEN / "1.kgc"))
    assert_same(motion, reference.decode_file(path.read_bytes(), (GOLDEN / "1.kgc").read_bytes()))
    assert_within(original, motion, millimetres)
    assert motion.skeleton.names == original.skeleton.names
    np.testing.assert_array_equal(motion.skeleton.limits, original.skeleton.limits)
    np.testing.assert_allclose(motion.times, original.times, rtol=0, atol=1e-6)


def test_a_released_stream_decodes_as_specified():
    packets, decoder = [bytes.fromhex(line) for line in (GOLDEN / "1_stream.hex").read_text().split()], StreamDecoder()
    motion = Motion.collect(*zip(*(pose for packet in packets for pose in decoder.decode(packet, 0.0))))
    assert_same(motion, reference.decode_stream(packets))
    assert_within(dance(UNEVEN), motion, 25)


def test_a_released_coder_keeps_its_fingerprint():
    coder, content = read_coder(GOLDEN / "1.kgc"), (GOLDEN / "1.kgc").read_bytes()
    assert (coder.names, coder.fingerprint()) == (RIG.names, int.from_bytes(content[-4:], "little"))


def test_todays_files_follow_the_specification(tmp_path):
    (path := tmp_path / "a.kgm").write_bytes(encode_motion(dance(np.arange(37) / 30), pytest.fail, 0.0002))
    assert_same(read_kgm(path), reference.decode_file(path.read_bytes()))
