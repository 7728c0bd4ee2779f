import struct
import zlib

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_core.formats.takes import Hints, read_take
from mocap_core.kgm.entropy import Statistics
from mocap_core.kgm.file import decode_motion, encode_motion, read_kgm
from mocap_core.kgm.learnt import read_coder
from mocap_core.kgm.wire import Cursor, counts
from tests.mocap_core.kgm.takes import RIG, UNEVEN, assert_within, dance
from tests.mocap_core.kgm.test_golden import GOLDEN
from tests.support.fuzz import fuzz

SAMPLE = (GOLDEN / "1_plain.kgm").read_bytes()
_body = Cursor(SAMPLE[5:-4])
LAYOUT, FRAMES = zlib.decompress(_body.take(_body.count()), wbits=-15), _body.rest()


def round_trip(motion, millimetres=25, warn=pytest.fail):
    return decode_motion(encode_motion(motion, warn, millimetres / 1000), "a.kgm")[0]


def repaired(content):
    return content[:-4] + struct.pack("<I", zlib.crc32(content[:-4]))


def assembled(layout=LAYOUT, frames=FRAMES):
    packed = zlib.compress(layout, wbits=-15)
    return repaired(SAMPLE[:5] + counts(len(packed)) + packed + frames + bytes(4))


@pytest.mark.parametrize("millimetres", [0.1, 3, 25, 500])
@pytest.mark.parametrize("times", [[7.0], [0, 0.1], np.arange(33) / 29.97 - 0.5, UNEVEN, UNEVEN + 1.8e9])
def test_the_tolerance_and_the_times_hold(times, millimetres):
    decoded = round_trip(motion := dance(times), millimetres)
    assert_within(motion, decoded, millimetres)
    np.testing.assert_allclose(decoded.times, times, rtol=0, atol=1e-6)


def test_the_skeleton_is_kept_and_a_rigid_bone_keeps_its_length():
    decoded = round_trip(dance(UNEVEN))
    skeleton = decoded.skeleton
    assert (skeleton.names, skeleton.parents) == (RIG.names, RIG.parents)
    assert [site[:2] for site in skeleton.sites] == [site[:2] for site in RIG.sites]
    np.testing.assert_allclose([site.offset for site in skeleton.sites], [site.offset for site in RIG.sites])
    np.testing.assert_allclose([skeleton.offsets, skeleton.tips], [RIG.offsets, RIG.tips], atol=5e-7)
    np.testing.assert_array_equal(skeleton.limits, RIG.limits)
    assert (decoded.translations[:, 2] == skeleton.offsets[2]).all()


def test_random_rotations_far_from_the_origin_hold_the_tolerance():
    motion, dice = dance(np.arange(100) / 30), np.random.default_rng(0)
    wild = motion.replace(
        rotations=Rotation.random(500, random_state=1).as_quat().reshape(100, 5, 4),
        translations=motion.translations + dice.normal(0, 1e4, (100, 5, 3)) * [[1], [0], [0], [0], [1]],
    )
    assert_within(wild, round_trip(wild, 2), 2)


@pytest.mark.parametrize("name", ["perception_neuron_dance", "zup_mixed_orders", "secondlife_kneel"])
def test_real_rigs_hold_the_tolerance(data, name):
    motion = read_take(data / f"motion/dialects/{name}.bvh", Hints(), lambda message: None)
    assert_within(motion, round_trip(motion, 10), 10)


def test_unknown_poses_are_filled_with_a_warning():
    motion, said = dance(np.arange(20) / 100), []
    rotations = motion.rotations.copy()
    rotations[5, 1] = np.nan
    assert_within(motion, round_trip(motion.replace(rotations=rotations), 2, said.append), 3)
    assert "1 of 20 frames" in said[0]


@pytest.mark.parametrize(
    ("motion", "words"),
    [
        (dance([0, 1e-8, 1]), "microsecond"),
        (dance([0, 1e9]), "200 days"),
        (dance([0, 1], RIG.replace(offsets=RIG.offsets * 1e9)), "absurd length"),
        (dance([0, 1], RIG.replace(offsets=RIG.offsets * 1e5)), "Raise the tolerance"),
    ],
)
def test_what_cannot_be_stored_is_refused(motion, words):
    with pytest.raises(InputError, match=words):
        round_trip(motion, 0.1)


def test_the_range_coder_returns_any_numbers():
    dice = np.random.default_rng(0)
    for _ in range(300):
        contexts = dice.integers(0, 28, 5)
        rows = dice.integers(-(2**46), 2**46, (dice.integers(1, 9), 5)) >> dice.integers(dice.integers(47), 48, 5)
        np.testing.assert_array_equal(Statistics(contexts).read(Statistics(contexts).write(rows), len(rows)), rows)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"HIERARCHY", "is not a .kgm"),
        (SAMPLE + b"\0", "checksum"),
        (repaired(SAMPLE[:4] + b"\2" + SAMPLE[5:]), "version 2.*Upgrade"),
        (assembled(frames=counts(10**12) + FRAMES[1:]), "number of frames"),
        (assembled(frames=counts(10**6) + FRAMES[1:]), "ends early"),
        (assembled(frames=counts(4000) + FRAMES[1:]), "do not fit"),
        (assembled(frames=FRAMES[:1] + struct.pack("<d", np.nan) + FRAMES[9:]), "times"),
        (assembled(layout=counts(0, 1, 1, 10**9)), "number of joints"),
        (assembled(layout=bytes(2**21)), "too large"),
        ((GOLDEN / "1_learnt.kgm").read_bytes(), "learnt coder .* not given"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_name_and_the_reason(content, words):
    with pytest.raises(InputError, match=rf"^a\.kgm .*{words.removeprefix('is ')}"):
        decode_motion(content, "a.kgm")


def test_every_cut_and_every_changed_byte_is_refused():
    for place in range(len(SAMPLE)):
        for content in (SAMPLE[:place], SAMPLE[:place] + bytes([SAMPLE[place] ^ 4]) + SAMPLE[place + 1 :]):
            with pytest.raises(InputError):
                decode_motion(content, "a.kgm")


@pytest.mark.parametrize(
    ("sample", "mend"), [(SAMPLE, repaired), (LAYOUT, assembled), (FRAMES, lambda own: assembled(frames=own))], ids=type
)
def test_damage_behind_a_repaired_checksum_gives_a_sound_motion_or_a_refusal(tmp_path, sample, mend):
    def read(path):
        path.write_bytes(mend(path.read_bytes()))
        motion = read_kgm(path)
        assert np.isfinite(motion.world()[0]).all() and (np.diff(motion.times) > 0).all()
        return motion

    assert fuzz(tmp_path / "a.kgm", sample, read, rounds=500) > 0.2


def test_a_damaged_coder_is_refused_or_still_holds_the_tolerance(tmp_path):
    motion = dance([0, 0.1])

    def read(path):
        path.write_bytes(repaired(path.read_bytes()))
        coder = read_coder(path)
        if not coder.mismatch(RIG):
            assert_within(motion, decode_motion(encode_motion(motion, pytest.fail, 0.02, coder), path, coder)[0], 20)

    assert fuzz(tmp_path / "a.kgc", (GOLDEN / "1.kgc").read_bytes(), read, rounds=150) > 0.1
