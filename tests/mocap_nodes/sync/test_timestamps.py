import csv

import numpy as np
import pytest

from graph_engine import KinegraphError
from mocap_core.formats.capture_table import read_capture_table
from tests.mocap_nodes.sync.clips import match, offsets, write_clip
from tests.support.fuzz import fuzz

TABLE = "sync_index,cam_id,frame_time\n0,0,25.01\n0,1,25.02\n1,1,25.13\n1,0,25.11\n"


@pytest.mark.parametrize(
    ("rate", "first", "second", "seconds"),
    [
        (25, "10:00:00:00", "10:00:01:05", 1.2),
        (25, "23:59:59:20", "00:00:00:05", 0.4),
        # Drop-frame counting skips ;00 and ;01, so these are three frames apart.
        (30000 / 1001, "01:00:59;29", "01:01:00;04", 0.1001),
    ],
)
def test_timecode(tmp_path, rate, first, second, seconds):
    for name, timecode in (("a", first), ("b", second)):
        write_clip(tmp_path / f"{name}.mov", 2, rate=rate, tags={"timecode": timecode})
    assert offsets(match("match_timestamps", tmp_path)[0]) == pytest.approx([0, seconds], abs=1e-6)


def test_streams_that_share_a_clock_keep_their_times(tmp_path):
    for name, start in (("a", 5.25), ("b", 5)):
        write_clip(tmp_path / f"{name}.mkv", times=start + np.arange(10) / 10)
    assert offsets(match("match_timestamps", tmp_path)[0]) == pytest.approx([-5, -5])


def test_creation_times_are_used_with_a_warning_and_refused_if_the_clips_would_not_overlap(tmp_path):
    for name, second in (("a", 10), ("b", 12)):
        write_clip(tmp_path / f"{name}.mp4", 3, tags={"creation_time": f"2025-03-01T09:00:{second}Z"})
    clocks, said = match("match_timestamps", tmp_path)
    assert (offsets(clocks), clocks["b"].uncertainty) == ([0, 2], 1)
    assert "good to a second" in said
    write_clip(tmp_path / "c.mp4", 3, tags={"creation_time": "2025-03-01T10:00:00Z"})
    with pytest.raises(KinegraphError, match="c starts 3590 s after a"):
        match("match_timestamps", tmp_path)


def test_videos_with_no_times_are_refused(tmp_path):
    for name in "ab":
        write_clip(tmp_path / f"{name}.mp4")
    with pytest.raises(KinegraphError, match="say nothing of when they started"):
        match("match_timestamps", tmp_path)
    with pytest.raises(KinegraphError, match="no timecode in a, b"):
        match("match_timestamps", tmp_path, source="timecode")


@pytest.mark.parametrize("rig", ["charuco_4cam_a", "charuco_4cam_b"])
def test_a_caliscope_table_gives_every_frame_its_capture_time(data, rig):
    folder = data / "calibration" / rig
    clocks, _ = match("match_timestamps", folder, table=folder / "timestamps.csv")
    rows = list(csv.DictReader((folder / "timestamps.csv").read_text().splitlines()))
    zero = min(float(row["frame_time"]) for row in rows)
    for name, clock in clocks.items():
        logged = sorted(float(row["frame_time"]) - zero for row in rows if f"cam_{row['cam_id']}" == name)
        assert clock.shared(np.arange(len(logged)) / 6) == pytest.approx(logged, abs=1e-3)


def test_a_table_for_other_videos_is_refused(tmp_path):
    (tmp_path / "times.csv").write_text(TABLE)
    write_clip(tmp_path / "cam_0.mp4")
    with pytest.raises(KinegraphError, match="has 2 times for cam_0, but its video has 10 frames"):
        match("match_timestamps", tmp_path, table=tmp_path / "times.csv")


def test_a_table_is_read_as_spreadsheets_save_it_and_damage_is_refused(tmp_path):
    path = tmp_path / "times.csv"
    path.write_text("Take 3\r\n" + TABLE.replace(",", ";").replace(".", ","), encoding="utf-16")
    assert read_capture_table(path, ["cam_01"])["cam_01"].tolist() == [25.02, 25.13]
    assert 0.2 < fuzz(path, TABLE, lambda path: read_capture_table(path, ["cam_0", "cam_1"])) < 1


def test_marks_give_the_offset_and_two_give_the_drift(tmp_path):
    write_clip(tmp_path / "a.mp4", 20, rate=30)
    write_clip(tmp_path / "b.mp4", 20, rate=25)
    assert offsets(match("match_marks", tmp_path, marks={"a": 30, "b": 50})[0]) == pytest.approx([1, 0])
    clocks, _ = match("match_marks", tmp_path, marks={"a": [1, 19], "b": [0.5, 18.4]}, unit="seconds")
    assert clocks["b"].shared(np.array([0.5, 18.4])) == pytest.approx([1, 19])


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ({"a": 1}, "marks for a, but the videos are a, b"),
        ({"a": 1, "b": 99}, "b needs marks from 0 to 9 frames"),
        ({"a": [1, 8], "b": 2}, "a has 2 marks, but b has 1"),
        ({"a": [1, 8], "b": [8, 1]}, "not as far apart"),
    ],
)
def test_bad_marks_are_refused(tmp_path, marks, message):
    for name in "ab":
        write_clip(tmp_path / f"{name}.mp4")
    with pytest.raises(KinegraphError, match=message):
        match("match_marks", tmp_path, marks=marks)
