import av
import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import PointTracks
from mocap_core.formats.preview_video import write_preview
from mocap_core.rotations import identity
from tests.mocap_nodes.files.running import swaying


def filmed(take, folder):
    write_preview(folder / "a.mp4", take, pytest.fail, size=(161, 120))
    with av.open(str(folder / "a.mp4")) as video:
        frames = list(video.decode(video=0))
    return [frame.time for frame in frames], np.array([frame.to_ndarray(format="rgb24") for frame in frames], int)


def sides(picture):
    """Return the rows and columns of the orange left and the blue right."""
    warmth = picture[..., 0] - picture[..., 2]
    return np.argwhere(warmth > 50), np.argwhere(warmth < -60)


@pytest.mark.parametrize("as_points", [False, True])
def test_a_runner_stays_in_view_upright_and_unmirrored_at_true_speed(tmp_path, as_points):
    take = swaying(np.arange(121) / 120)
    translations = take.translations.copy()
    translations[:, 0, 2] += 8 * take.times
    take = take.replace(translations=translations, rotations=identity(121, 22))
    if as_points:
        names = tuple(site.name for site in take.skeleton.sites)
        positions = take.skeleton.site_positions(*take.world())
        positions[:, names.index("nose")] = np.nan
        take = PointTracks(times=take.times, names=names, positions=positions)
    times, pictures = filmed(take, tmp_path)
    assert times == pytest.approx(np.arange(31) / 30, abs=1e-3)
    for left, right in map(sides, pictures):
        both = np.vstack([left, right])
        assert both.min() > 3 and np.all(both.max(axis=0) < (117, 158)) and np.ptp(both[:, 0]) > 45
        assert left[:, 1].mean() > right[:, 1].mean()
        assert left[left[:, 1].argmax(), 0] < 60, "the outstretched hand is in the upper half"


def test_one_point_in_one_frame_is_enough_but_none_is_not(tmp_path):
    take = PointTracks(times=[5.0], names=("left",), positions=[[[100.0, -3.0, 0.0]]])
    (picture,) = filmed(take, tmp_path)[1]
    assert np.abs(picture - np.median(picture, axis=1, keepdims=True))[55:65, 76:86].max() > 25
    with pytest.raises(InputError, match="nothing to show"):
        filmed(take.replace(positions=np.full((1, 1, 3), np.nan)), tmp_path)
    with pytest.raises(InputError, match="Trim it"):
        filmed(swaying([0.0, 1e9]), tmp_path)
