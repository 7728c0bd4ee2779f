import csv

import numpy as np

from mocap_core import PointTracks, Segment, Segments
from tests.mocap_nodes.files.running import write


def test_trc_has_real_times_metres_and_empty_gaps(tmp_path):
    positions = np.arange(18.0).reshape(3, 2, 3) / 8
    positions[1, 1, 0] = np.nan
    tracks = PointTracks(times=np.array([0.5, 0.52, 0.56]), names=("banana", "tail base"), positions=positions)
    path = write("files.write_trc", "points", tracks, tmp_path / "points.trc").value
    rows = [line.split("\t") for line in path.read_text().splitlines()]
    assert rows[0] == ["PathFileType", "4", "(X/Y/Z)", "points.trc"]
    assert dict(zip(rows[1], rows[2])).items() >= {"NumFrames": "3", "NumMarkers": "2", "Units": "m"}.items()
    assert rows[2][0] == "50"
    assert rows[3][2::3] == ["banana", "tail_base"]
    assert rows[7][5:8] == ["", "", ""]
    table = np.genfromtxt(path, skip_header=6, delimiter="\t")
    positions = np.where(np.isnan(positions).any(axis=-1, keepdims=True), np.nan, positions)
    np.testing.assert_equal(table[:, :8], np.c_[[1, 2, 3], tracks.times, positions.reshape(3, 6)])


def segment_rows(folder, *items):
    segments = Segments(times=np.arange(float(len(items))), items=items)
    with write("files.write_segments", "segments", segments, folder / "a.csv").value.open(encoding="utf-8") as file:
        return list(csv.reader(file))


def test_segments_are_listed_by_start_with_their_details(tmp_path):
    late = Segment(start=2, end=3, label='挥手, "big"\nwave', details={"score": -0.5})
    early = Segment(start=0.1 + 0.2, end=1, label="kick", details={"label": "left"})
    assert segment_rows(tmp_path, late, early) == [
        ["start", "end", "label", "score", "label_2"],
        ["0.3", "1", "kick", "", "left"],
        ["2", "3", '挥手, "big"\nwave', "-0.5", ""],
    ]


def test_text_that_looks_like_a_formula_stays_text(tmp_path):
    rows = segment_rows(tmp_path, Segment(start=0, end=1, label="=1+1", details={"@key": " -2+3"}))
    assert rows == [["start", "end", "label", "'@key"], ["0", "1", "'=1+1", "' -2+3"]]


def test_an_empty_table_has_its_header(tmp_path):
    assert segment_rows(tmp_path) == [["start", "end", "label"]]
