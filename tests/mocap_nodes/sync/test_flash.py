import numpy as np
import pytest

from graph_engine import KinegraphError
from tests.mocap_nodes.sync.clips import match, write_clip
from tests.support.videos import read_pictures


def film(path, start, flashes, rate=30, seconds=3, drift=1, length=0.2, where=np.s_[:], dropped=()):
    """Film a white block that crosses a room, and flashes, with a shutter that is always open."""
    random = np.random.default_rng(rate)
    times, room = np.delete(np.arange(seconds * rate), dropped) / rate, random.uniform(0.05, 0.2, (48, 64))
    pictures = []
    for time in start + drift * times:
        light = room.copy()
        light[20:40, abs(int(40 * time) % 108 - 54) :][:, :10] = 0.6
        for flash in flashes:
            lit = np.diff(np.clip(time + np.array([-0.5, 0.5]) / rate, flash, flash + length))[0] * rate
            light[where] += 0.35 * lit
        pictures.append(255 * light.clip(0, 1) ** (1 / 2.2) + random.normal(0, 1, room.shape))
    write_clip(path, pictures=pictures, times=times, rate=rate)


@pytest.mark.parametrize("where", [np.s_[:], np.s_[4:12, 8:16]], ids=["room", "lamp"])
def test_a_flash_gives_a_fraction_of_a_frame_at_mixed_and_variable_rates(tmp_path, where):
    starts = [0.3123, 0, 0.771]
    for name, start, rate in zip("abc", starts, (30, 25, 60)):
        film(tmp_path / f"{name}.mp4", start, [1.6543], rate, where=where, dropped=[3, 4, 9])
    clocks, _ = match("match_flash", tmp_path)
    assert [clock.offset for clock in clocks.values()] == pytest.approx(starts, abs=0.2 / 30)


def test_flashes_far_apart_give_the_drift_and_one_may_be_missed(tmp_path):
    flashes = [0.5, 2, 3.1, 19]
    film(tmp_path / "a.mp4", 0, flashes, seconds=20)
    film(tmp_path / "b.mp4", 1, flashes, seconds=20, drift=30 / 29.83)
    clock = match("match_flash", tmp_path)[0]["b"]
    assert clock.shared(np.array([0, 20])) == pytest.approx([1, 1 + 20 * 30 / 29.83], abs=0.01)


@pytest.mark.parametrize(
    ("flashes", "message"), [([], "No flash stands out in a, b"), (np.arange(0.3, 5, 0.6), "do not clearly match")]
)
def test_no_flash_or_an_even_blinking_gives_no_offset(tmp_path, flashes, message):
    for name, start in (("a", 0), ("b", 0.8)):
        film(tmp_path / f"{name}.mp4", start, flashes)
    with pytest.raises(KinegraphError, match=message):
        match("match_flash", tmp_path)


def test_real_motion_is_no_flash(tmp_path, data):
    for name, file in (("a", "video/ball_toss"), ("b", "video/hand_stereo")):
        pictures = zip(range(120), read_pictures(next((data / file).glob("*.m[op][v4]"))))
        small = [picture[:: len(picture) // 48, :: picture.shape[1] // 64, 1][:48, :64] for _, picture in pictures]
        write_clip(tmp_path / f"{name}.mp4", len(small) / 30, pictures=small, rate=30)
    with pytest.raises(KinegraphError, match="No flash stands out in a, b"):
        match("match_flash", tmp_path)
