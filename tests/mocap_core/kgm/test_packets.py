import binascii
import random
import struct

import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import Motion
from mocap_core.kgm.learnt import read_coder
from mocap_core.kgm.packets import StreamDecoder, StreamEncoder
from tests.mocap_core.kgm.takes import RIG, UNEVEN, assert_within, dance
from tests.mocap_core.kgm.test_file import repaired
from tests.mocap_core.kgm.test_golden import GOLDEN
from tests.support.fuzz import damaged_bytes


def encoded(motion, tolerance=0.025, coder=None):
    encoder = StreamEncoder(tolerance, coder)
    return [(time, packet) for time, pose in motion.play() for packet in encoder.encode(pose, time)]


def decoded(packets, decoder=None):
    decoder = decoder or StreamDecoder()
    return [pose for arrival, packet in packets for pose in decoder.decode(packet, arrival)]


@pytest.fixture(scope="module")
def sent():
    return encoded(dance(np.arange(400) / 30))


@pytest.fixture(scope="module")
def whole(sent):
    return dict(decoded(sent))


def assert_right(poses, whole):
    assert (np.diff([time for time, _ in poses]) > 0).all()
    assert all((pose.rotations == whole[time].rotations).all() for time, pose in poses)


@pytest.mark.parametrize("coder", [None, read_coder(GOLDEN / "1.kgc")], ids=["plain", "learnt"])
@pytest.mark.parametrize(("times", "millimetres"), [([3.0], 25), (UNEVEN, 0.1), (np.arange(300) / 240, 60)])
def test_each_pose_comes_out_at_once_and_within_the_tolerance(times, millimetres, coder):
    motion, encoder, decoder, poses = dance(times), StreamEncoder(millimetres / 1000, coder), StreamDecoder(coder), []
    for time, pose in motion.play():
        [(stamp, found)] = decoded([(time, packet) for packet in encoder.encode(pose, time)], decoder)
        assert abs(stamp - time) < 5e-5
        poses.append(found)
    assert_within(motion, Motion.collect(times, poses), millimetres)


def test_the_loss_of_any_packet_is_over_within_a_second(sent, whole):
    for lost in range(35):
        poses = decoded(sent[:lost] + sent[lost + 1 : 70])
        assert_right(poses, whole)
        assert all(time < sent[lost][0] + 1 for time in whole.keys() - dict(poses).keys() if time <= sent[69][0])


def test_a_long_outage_and_a_late_start_recover(sent, whole):
    poses = decoded(sent[:20] + sent[330:])
    assert_right(poses, whole)
    assert min(time for time, _ in poses if time > 1) < sent[330][0] + 1
    assert decoded(sent[50:])[0][0] < sent[50][0] + 11


def test_late_and_repeated_packets_cost_at_most_the_frames_before_a_key_frame(sent, whole):
    dice = random.Random(0)
    copies = [(time + dice.uniform(0, 0.07), packet) for time, packet in sent[1:] for _ in range(dice.randint(1, 2))]
    poses = decoded(sorted([sent[0], *copies, (9.0, sent[1][1]), (9.0, sent[10][1])]))
    assert_right(poses, whole)
    assert len(poses) >= len(whole) - 2 * sum(packet[0] == 254 for _, packet in sent)


def test_damaged_and_foreign_packets_give_no_wrong_pose(sent, whole):
    dice, decoder = random.Random(0), StreamDecoder()
    foreign = [packet for _, packet in encoded(dance(UNEVEN)) if packet[0] != 255]
    mixed = [(time, own) for time, good in sent for own in (damaged_bytes(good, dice), dice.choice(foreign), good)]
    poses = decoded(mixed, decoder)
    assert_right(poses, whole)
    assert len(poses) == len(whole) and decoder.tally["refused"] > 750


@pytest.mark.filterwarnings("error")
def test_damage_behind_repaired_checksums_gives_sound_poses_or_none(sent):
    dice, (header, *frames) = random.Random(0), [packet for _, packet in sent[:6]]
    for _ in range(300):
        own, hit = dice.choice([header, repaired(damaged_bytes(header, dice))]), dice.randrange(5)
        packets = [own]
        for number, frame in enumerate(frames):
            body = damaged_bytes(frame[:-2], dice) if number == hit else frame[:-2]
            check = binascii.crc_hqx(own[-4:] + struct.pack("<Q", number) + body, 0xFFFF)
            packets.append(body + struct.pack("<H", check))
        assert all(np.isfinite(pose.world()[0]).all() for _, pose in decoded((0.0, packet) for packet in packets))


def test_a_sender_that_starts_again_is_followed(sent):
    decoder = StreamDecoder()
    poses = decoded(sent[:100] + [(time + 5, packet) for time, packet in sent[:50]], decoder)
    assert (len(poses), decoder.starts) == (98 + 48, 2)


def test_a_newer_stream_says_so(sent):
    decoder = StreamDecoder()
    assert not decoded([(0.0, repaired(b"\xffKGS\2" + sent[0][1][5:])), sent[1]], decoder)
    assert "Upgrade" in decoder.problem


def test_an_unknown_joint_is_held_and_another_skeleton_is_refused():
    motion, encoder, decoder = dance([0, 0.1]), StreamEncoder(0.001), StreamDecoder()
    first, nothing = motion.at(0), np.full((5, 4), np.nan)
    assert encoder.encode(first.replace(rotations=nothing), -0.1) == []
    holed = motion.at(1).replace(rotations=np.where([[0], [0], [0], [1], [0]], nothing, motion.rotations[1]))
    _, (_, pose) = decoded([(0, packet) for packet in encoder.encode(first, 0) + encoder.encode(holed, 0.1)], decoder)
    np.testing.assert_allclose(pose.rotations[3], first.rotations[3], atol=0.005)
    with pytest.raises(InputError, match="'a' in place of '腰'"):
        encoder.encode(first.replace(skeleton=RIG.replace(names=tuple("abcde"))), 0.2)
