import numpy as np
import pytest

from graph_engine import Each, Graph, InputError, RunFailed
from mocap_nodes.video.find_videos import FindVideos, OpenVideo
from mocap_nodes.video.read_frames import ReadFrames
from tests.support.rigs import camera_at
from tests.support.videos import write_video


def red_corner(height=48, width=64):
    picture = np.zeros((height, width, 3), np.uint8)
    picture[:16, :16, 0] = 255
    return picture


def noise(frames):
    return np.random.default_rng(0).integers(0, 256, (frames, 48, 64, 3), np.uint8)


def frames_of(path, **parameters):
    return list(ReadFrames(**parameters).process(OpenVideo(source=path).process()))


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_times_are_the_containers_even_at_a_variable_rate(suffix, tmp_path):
    times = [0, 0.033, 0.05, 0.2, 0.233, 0.5]
    path = write_video(tmp_path / f"prise d'\u00e9t\u00e9: \u52d5\u4f5c{suffix}", noise(6), times)
    assert [time for time, _ in frames_of(path)] == pytest.approx(times, abs=1e-6)


@pytest.mark.parametrize("degrees", [0, 90, 180, -90])
def test_rotation_tags_are_applied(degrees, tmp_path):
    [(_, image)] = frames_of(write_video(tmp_path / "a.mp4", [red_corner()], rotation=degrees))
    expected = np.rot90(red_corner(), degrees // 90)
    assert image.pixels.shape == expected.shape
    assert np.abs(image.pixels.astype(int) - expected).mean() < 4


def test_a_stretch_can_be_chosen(tmp_path):
    ticks = frames_of(write_video(tmp_path / "a.mp4", noise(30)), start=0.2, duration=0.1)
    assert [round(time * 30) for time, _ in ticks] == [6, 7, 8]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.mp4", {}, "cut off or damaged"),
        ("b.mp4", {"movflags": "faststart"}, "promises 40"),
        ("c.mkv", {}, "promises"),
    ],
)
def test_a_cut_off_video_is_refused_by_name(name, options, message, tmp_path):
    path = write_video(tmp_path / name, noise(40), **options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        OpenVideo(source=path).process()
    if message.startswith("promises"):
        with pytest.warns(UserWarning, match="cut off"):
            video = OpenVideo(source=path, allow_cut_off=True).process()
        assert 10 < len(list(ReadFrames().process(video))) < 30


def test_no_whole_real_video_is_taken_for_cut_off(data):
    paths = [path for path in data.rglob("*") if path.suffix in (".mp4", ".mov", ".mkv", ".avi")]
    assert len(paths) > 20
    assert all(OpenVideo(source=path).process().frames > 10 for path in paths)


def calibrated(tmp_path, size, rotation=0):
    write_video(tmp_path / "cam1.mp4", [red_corner(48, 72)], rotation=rotation)
    return FindVideos(folder=tmp_path).process(Each(cam_1=camera_at(np.array([0.0, 0, 3]), size=size)))["cam_1"]


def test_block_padding_is_no_mismatch_but_another_size_is(tmp_path):
    assert calibrated(tmp_path, (80, 48)).size == (72, 48)
    with pytest.raises(InputError, match=r"cam1\.mp4 is 72x48, but cam_1 in the calibration is 144x96"):
        calibrated(tmp_path, (144, 96))


def test_a_calibration_that_ignored_the_tag_gets_unturned_pixels(tmp_path):
    video = calibrated(tmp_path, (72, 48), rotation=-90)
    [(_, image)] = ReadFrames().process(video)
    assert (image.pixels.shape, image.quarter_turns) == ((48, 72, 3), 1)


def test_a_folder_with_no_videos_says_so(tmp_path):
    with pytest.raises(RunFailed, match="has no videos"):
        Graph().add("videos", FindVideos, folder=tmp_path).run()


def test_stills_are_spread_over_the_video(tmp_path):
    graph = Graph().add("video", OpenVideo, source=write_video(tmp_path / "a.mp4", noise(90))).add("frames", ReadFrames)
    graph.add("stills", "video.pick_stills").link("video.video", "frames.video").link("frames.image", "stills.image")
    assert graph.run()["stills.stills"].times == pytest.approx([0.5, 1.5, 2.5], abs=0.4)
