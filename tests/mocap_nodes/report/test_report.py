import re
import warnings

import numpy as np

from graph_engine import Each
from mocap_core import KeypointTracks, PointTracks, Segment, Segments
from mocap_core.humanoid import humanoid
from mocap_core.lenses import project
from mocap_nodes.report.write_report import WriteReport
from tests.support.rigs import ring

SKELETON = humanoid()
NAMES = tuple(site.name for site in SKELETON.sites)
STANDING = np.tile(SKELETON.site_positions(*SKELETON.rest_pose().world()), (60, 1, 1))
TIMES = np.arange(60) / 60


def report(tmp_path, positions=STANDING, shifts=(0, 0, 0, 0), title="Take", **inputs):
    cameras = ring(4)
    keypoints = Each(
        {
            name: KeypointTracks(
                times=TIMES,
                names=NAMES,
                positions=project(camera, STANDING) + np.array([shift, 0]),
                confidence=np.ones((60, len(NAMES))),
            )
            for (name, camera), shift in zip(cameras.items(), shifts)
        }
    )
    points = PointTracks(times=TIMES, names=NAMES, positions=positions)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        WriteReport(file=str(tmp_path / "r.html"), title=title).process(
            points, cameras=cameras, keypoints=keypoints, **inputs
        )
    return (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_clean_take_looks_sound_and_the_page_needs_no_other_file(tmp_path):
    page = report(tmp_path)
    assert "This take looks sound" in page
    assert not re.search(r'<script|<link|https?:|src="(?!data:)', page)


def test_a_bumped_camera_is_named_with_its_error(tmp_path):
    page = report(tmp_path, shifts=(0, 0, 15, 0))
    assert "cam2 misses the points" in page
    assert "<td>15.0 px</td>" in page


def test_cameras_that_all_disagree_condemn_the_take(tmp_path):
    assert "Do not trust" in report(tmp_path, shifts=(40, -40, 40, -40))


def test_gaps_and_stretching_bones_are_named(tmp_path):
    positions = STANDING.copy()
    positions[:30, NAMES.index("left_wrist")] = np.nan
    positions[::2, NAMES.index("right_ankle"), 1] -= 0.15
    page = report(tmp_path, positions)
    assert "left_wrist (50%)" in page
    assert "right shin (15%)" in page


def test_users_text_stays_text(tmp_path):
    segments = Segments.collect([1.0], [Segment(start=0, end=1, label="<img src=x>")])
    page = report(tmp_path, title="<script>&", segments=segments)
    assert "&lt;script&gt;&amp;" in page
    assert "&lt;img src=x&gt;" in page
