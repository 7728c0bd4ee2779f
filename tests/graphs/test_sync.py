import csv
import itertools

import numpy as np
import pytest

from graph_engine import Graph
from tests.mocap_nodes.sync.clips import claps, heard, write_clip
from tests.support.videos import read_pictures, write_video


def run(folder):
    Graph.load("sync").set({"videos": folder}).run(folder / "out")
    rows = list(csv.DictReader((folder / "out/offsets.csv").read_text(encoding="utf-8").splitlines()))
    return rows, (folder / "out/sync.html").read_text(encoding="utf-8")


def test_sound_gives_the_table_and_the_page_names_a_camera_that_has_none(tmp_path):
    source = claps([1.2], 3)
    for name, start in (("=a & <b>", 0.4), ("b", 0)):
        write_clip(tmp_path / f"{name}.mp4", 2, heard(source, start, 2, len(name)), rate=5)
    write_clip(tmp_path / "c.mp4", 2, rate=5)
    rows, page = run(tmp_path)
    assert [(row["camera"], row["frames_to_skip"], row["found_by"]) for row in rows] == [
        ("'=a & <b>", "0", "sound"),
        ("b", "2", "sound"),
        ("c", "2", "first frame"),
    ]
    assert float(rows[0]["start_s"]) == pytest.approx(0.4, abs=0.001)
    assert "No clear match for c" in page
    assert "<b>" not in page
    assert page.count("data:image/jpeg") == 9


def test_silent_videos_are_matched_by_the_motion(data, tmp_path):
    for name, first, turns in (("cam03", 0, 0), ("cam04", 22, 1)):
        pictures = itertools.islice(read_pictures(data / f"video/balance_4cam/videos/{name}.mp4"), first, None, 2)
        small = (np.rot90(picture[::4, ::4], turns) for picture in pictures)
        write_video(tmp_path / f"{name}.mp4", small, rotation=-90 * turns)
    rows, page = run(tmp_path)
    assert [float(row["start_s"]) for row in rows] == pytest.approx([0, 22 / 60], abs=1 / 30)
    assert "Every camera was matched" in page
