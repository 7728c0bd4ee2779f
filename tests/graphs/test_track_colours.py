import numpy as np
import pytest

from tests.mocap_nodes.vision.ball_scenes import ORANGE, draw_scene
from tests.mocap_nodes.vision.real_clips import BALLS, ball_toss_truth, juggling_truth, track_colours
from tests.support.videos import read_pictures, write_video


def test_real_juggling_balls_are_within_3_px_95_times_in_100_and_never_swap(data, tmp_path):
    found = track_colours(data / "video/juggling/frames", tmp_path, colours=BALLS)
    errors = np.linalg.norm(found - juggling_truth(data), axis=2)
    assert (errors <= 3).mean() >= 0.95
    assert errors.max() < 7


def test_a_real_pale_ball_is_told_from_a_metre_stick_of_its_colour(data, tmp_path):
    found = track_colours(data / "video/ball_toss/ball_toss.mp4", tmp_path, colours={"ball": "#ffffff"})
    assert np.linalg.norm(found[2:, 0] - ball_toss_truth(data), axis=1).max() < 1.5
    assert len(list(read_pictures(tmp_path / "overlay.mp4"))) == 13


def test_balls_of_one_colour_keep_their_names_as_they_pass(tmp_path):
    along = np.linspace(25, 175, 14)
    paths = np.array([[(x, 62), (200 - x, 80)] for x in along])
    video = write_video(tmp_path / "pass.mp4", (draw_scene(own, 10, seed=frame) for frame, own in enumerate(paths)))
    starts = {"=a": (27, 60), "b": (173, 82)}
    found = track_colours(video, tmp_path, colours=dict.fromkeys(starts, ORANGE), positions=starts)
    assert found == pytest.approx(paths, abs=2)
    assert (tmp_path / "tracks.csv").read_text().startswith("time,'=a_x,'=a_y,b_x,b_y\n")
