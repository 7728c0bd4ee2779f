import numpy as np
import pytest

from graph_engine import Each, KinegraphError
from graph_engine.testing import check_node, run_node
from mocap_nodes.sync import kinegraph_nodes
from mocap_nodes.sync.match_sound import MatchSound
from mocap_nodes.video.probe import probe
from tests.mocap_nodes.sync.clips import HZ, claps, heard, match, offsets, real_sound, write_clip
from tests.support.rigs import camera_at


def record(folder, source, starts, seconds, **options):
    for index, start in enumerate(starts):
        write_clip(folder / f"cam{index}.mp4", seconds, heard(source, start, seconds, index, **options))
    return folder


def test_every_node_is_described():
    for node in kinegraph_nodes():
        check_node(node)


def test_one_clap_in_an_echoing_room_gives_the_starts_to_a_millisecond(tmp_path):
    starts = [0.4321, 0, 1.2345]
    clocks, said = match("match_sound", record(tmp_path, claps([2], 5), starts, 3))
    assert offsets(clocks) == pytest.approx(starts, abs=0.001)
    assert "3 ms a metre" in said


def test_a_beep_is_matched(tmp_path):
    beep = np.zeros(4 * HZ)
    beep[2 * HZ :][:1600] = 0.4 * np.sin(2 * np.pi * 1000 * np.arange(1600) / HZ)
    clocks, _ = match("match_sound", record(tmp_path, beep, [0, 0.777], 3, echo=0.3))
    assert offsets(clocks) == pytest.approx([0, 0.777], abs=0.005)


def test_real_sound_is_matched(tmp_path, data):
    source = real_sound(data / "video/face/face_noface.mov")
    clocks, _ = match("match_sound", record(tmp_path, source, [1.217, 0], 2.7, echo=0.5))
    assert offsets(clocks) == pytest.approx([1.217, 0], abs=0.001)


def test_a_track_that_starts_after_its_video_is_timed_by_its_own_stamps(tmp_path):
    source = claps([1.5, 2.1], 4)
    write_clip(tmp_path / "a.mkv", 3, heard(source, 0, 3, 0), codec="pcm_s16le")
    write_clip(tmp_path / "b.mkv", 3, heard(source, 0.8, 2.5, 1), sound_start=0.5, codec="pcm_s16le")
    assert offsets(match("match_sound", tmp_path)[0]) == pytest.approx([0, 0.3], abs=0.001)


@pytest.mark.parametrize("drift", [1.0003, 30 / 29.83])
def test_drift_is_found(tmp_path, drift):
    source = claps(np.random.default_rng(1).uniform(0, 44, 60), 45)
    for name, start, own in (("a", 0, 1), ("b", 2.2, drift)):
        write_clip(tmp_path / f"{name}.mov", 40, heard(source, start, 40, ord(name), own), rate=2, codec="pcm_s16le")
    clocks, _ = match("match_sound", tmp_path)
    assert clocks["b"].shared(np.array([0, 40])) == pytest.approx([2.2, 2.2 + 40 * drift], abs=0.004)


def test_a_camera_that_shares_no_sound_with_the_first_is_linked_through_another(tmp_path):
    clocks, _ = match("match_sound", record(tmp_path, claps([2.5, 4.4], 8), [0, 4, 2], 3))
    assert offsets(clocks) == pytest.approx([0, 4, 2], abs=0.001)


def test_cameras_correct_for_the_time_that_sound_takes(tmp_path):
    cameras = Each(cam0=camera_at(np.array([2.0, 0, 0])), cam1=camera_at(np.array([0, 0, 9.0])))
    record(tmp_path, claps([1.5], 4), [0.1 - 2 / 343, 0.6 - 9 / 343], 2)
    videos = Each({name: probe(tmp_path / f"{name}.mp4", print) for name in cameras})
    assert offsets(run_node(MatchSound(), videos=videos, cameras=cameras)["clocks"]) == pytest.approx(
        [0, 0.5], abs=1e-3
    )
    assert MatchSound().process(videos)["cam1"].offset == pytest.approx(0.5 - 7 / 343, abs=1e-3)


LOOP = np.tile(claps([0.1, 0.25], 0.5), 10)
UNMATCHED = {
    "no sound track in b": (claps([1], 3), None),
    "silent in b": (claps([1], 3), np.zeros(3 * HZ)),
    "clearly matches.*#hiss": (np.zeros(3 * HZ) + 1e-9, np.zeros(3 * HZ) + 1e-9),
    "clearly matches.*#other claps": (claps([1], 3, seed=1), claps([2], 3, seed=2)),
    "clearly matches.*#a loop": (LOOP, LOOP[round(1.2 * HZ) :]),
}


@pytest.mark.parametrize("case", UNMATCHED)
def test_no_offset_is_made_up(tmp_path, case):
    for name, source in zip("ab", UNMATCHED[case]):
        sound = heard(source, 0, 3, ord(name)) if source is not None and source.any() else source
        write_clip(tmp_path / f"{name}.mp4", 3, sound)
    with pytest.raises(KinegraphError, match=case.partition("#")[0]):
        match("match_sound", tmp_path)
    clocks, _ = match("match_sound", tmp_path, required=False)
    assert [(clock.offset, clock.uncertainty) for clock in clocks.values()] == [(0, None)] * 2
