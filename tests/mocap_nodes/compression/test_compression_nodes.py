import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError, RunFailed
from graph_engine.testing import Packets, check_node, run_node
from mocap_core import Motion, Skeleton
from mocap_core.rotations import identity
from mocap_nodes.compression import kinegraph_nodes
from mocap_nodes.compression.analyse_motion import AnalyseMotion
from mocap_nodes.compression.compare_coders import pick_frames
from mocap_nodes.compression.files import WriteKgm
from mocap_nodes.compression.learn_coder import learn_coder
from mocap_nodes.compression.measure_error import measure_error
from mocap_nodes.compression.streams import DecodePoses, EncodePoses
from tests.mocap_core.kgm.takes import RIG, UNEVEN, assert_within, dance

CHAIN = Skeleton(
    names=("hip", "knee", "wrist"),
    parents=(-1, 0, 1),
    offsets=np.array([[0, 0, 0], [0, 0.5, 0], [0, 0.5, 0]]),
    tips=np.array([[np.nan] * 3, [np.nan] * 3, [0, 0.1, 0]]),
)


def bent(angles):
    """Return the chain at 30 Hz with each joint turned about X by (frame, joint) radians."""
    angles = np.array(angles)
    rotations = Rotation.from_rotvec(angles.reshape(-1, 1) * [1, 0, 0]).as_quat().reshape(-1, 3, 4)
    translations = np.tile(CHAIN.offsets, (len(angles), 1, 1))
    return Motion(times=np.arange(len(angles)) / 30, skeleton=CHAIN, translations=translations, rotations=rotations)


@pytest.mark.parametrize("node", kinegraph_nodes())
def test_nodes_are_described(node):
    check_node(node)


def test_two_degrees_score_worse_at_the_hip_than_at_the_wrist_though_the_angles_are_equal():
    two = np.radians(2)
    hip, wrist = (measure_error(bent([[0, 0, 0]]), bent([own])) for own in ([two, 0, 0], [0, 0, two]))
    chord = 2 * np.sin(two / 2)
    assert (hip.mean(), hip.worst()) == pytest.approx((0.5 * chord, 1.1 * chord))
    assert (wrist.mean(), wrist.worst()) == pytest.approx((0, 0.1 * chord))
    assert hip.angle_rms() == pytest.approx(wrist.angle_rms()) == pytest.approx(two / 3)


def test_errors_are_measured_at_shared_times_and_refused_for_other_skeletons():
    motion = dance(UNEVEN)
    errors = measure_error(motion, pick_frames(motion, slice(3, None, 2)))
    assert len(errors.times) == 21 and errors.worst() < 1e-12
    with pytest.raises(InputError, match="3 joints, not 5"):
        measure_error(motion, bent([[0, 0, 0]]))
    with pytest.raises(InputError, match="same time"):
        measure_error(motion, dance([0, 1]))


def test_the_analysis_finds_ranges_correlations_and_frequencies():
    times = np.arange(600) / 30
    slow, quick = np.sin(2 * np.pi * times), np.sin(2 * np.pi * 3.5 * times)
    found = run_node(AnalyseMotion(), motion=bent(np.column_stack([0.5 * slow, 3 - 0.4 * slow, 0.1 * quick])))
    statistics = found["motion_statistics"]
    np.testing.assert_allclose(statistics.ranges, [1, 0.8, 0.2], rtol=0.01)
    np.testing.assert_allclose(np.abs(statistics.correlations[0]), [1, 1, 0], atol=0.01)
    np.testing.assert_allclose(statistics.bandwidths(), [1, 1, 3.5], atol=0.3)
    assert statistics.histograms[2, 17:19].sum() == pytest.approx(1)


def test_packets_decode_again_and_their_cost_is_every_byte():
    motion = dance(UNEVEN)
    sent = run_node(EncodePoses(tolerance=4), pose=motion)
    poses = run_node(DecodePoses(), packet=sent["pose_packet"])["pose"]
    assert_within(motion, Motion.collect(*zip(*poses)), 4)
    assert sent["cost"].size == sum(len(packet.header) + len(packet.frame) for _, packet in sent["pose_packet"])


def test_a_coder_codes_unlike_poses_and_other_bone_lengths_but_no_other_joints(tmp_path):
    rest = dance(np.arange(40) / 30).replace(rotations=identity(40, 5))
    coder, taller = learn_coder([rest]), dance(UNEVEN, RIG.replace(offsets=1.3 * RIG.offsets))
    written = run_node(WriteKgm(tolerance=10), tmp_path, motion=taller, coder=coder)
    assert_within(taller, written["decoded"], 10)
    assert written["cost"].size == (tmp_path / "motion.kgm").stat().st_size
    with pytest.raises(RunFailed, match="learnt for: it has 3 joints, not 5"):
        run_node(WriteKgm(), motion=bent([[0, 0, 0]]), coder=coder)
    packets = run_node(EncodePoses(), pose=taller, coder=coder)["pose_packet"]
    with pytest.raises(RunFailed, match=r"learnt coder \w+, not with"):
        run_node(DecodePoses(), packet=Packets(packets), coder=learn_coder([taller]))


def test_one_frame_is_too_little_to_learn_from():
    with pytest.raises(InputError, match="needs 30 frames, and the takes have 1"):
        learn_coder([dance([0.0])])
