import cv2
import numpy as np
import pytest

from graph_engine import InputError
from graph_engine.testing import Packets, run_node
from mocap_core import Image, Points
from mocap_nodes.vision.find_dots import FindDots
from mocap_nodes.vision.split_fields import SplitFields
from tests.mocap_nodes.markers.dot_scenes import draw_dots, misses, pixels_of
from tests.mocap_nodes.simulation.stage import opened
from tests.mocap_nodes.vision.real_clips import white_dot_misses
from tests.support.rigs import camera_at


def find(pixels, **parameters):
    blobs = opened(FindDots(**parameters)).process(Image(pixels=pixels))
    blobs.check()
    return blobs


def scattered(seed):
    random = np.random.default_rng(seed)
    grid = np.stack(np.meshgrid(np.arange(8) * 90 + 60, np.arange(5) * 60 + 40), axis=-1).reshape(-1, 2)
    return grid + random.uniform(-12, 12, grid.shape), random.uniform(4, 6, len(grid))


def glare():
    """A lamp with a halo, a window, a streak and a soft patch of sun, on a ramp."""
    ground = np.tile(np.linspace(15, 145, 768, dtype=np.float32), (576, 1))
    cv2.circle(ground, (100, 450), 45, 255, -1)
    cv2.fillPoly(ground, [np.array([[220, 380], [330, 400], [310, 520], [200, 490]])], 250)
    cv2.line(ground, (380, 380), (440, 520), 255, 4)
    rows, columns = np.indices(ground.shape)
    ground += 120 * np.exp(-((columns - 560) ** 2 + (rows - 450) ** 2) / (2 * 30**2))
    return cv2.GaussianBlur(ground, (0, 0), 1.5)


@pytest.mark.parametrize("centre", ["grey", "correlation"])
def test_dots_on_a_ramp_stronger_than_they_are_are_centred_within_a_tenth_of_a_pixel_and_glare_is_not(centre):
    places, widths = scattered(1)
    blobs = find(draw_dots(places, widths, ground=glare()), centre=centre)
    error = np.sqrt(np.mean(misses(blobs.positions, places) ** 2))
    print(f"{error:.3f} px")
    assert len(blobs.areas) == len(places)
    assert error < 0.1


def test_the_defaults_serve_dots_from_three_to_thirty_pixels_wide():
    widths = np.array([3, 5, 9, 16, 30])
    places = np.column_stack([np.arange(5) * 70.3 + 40, np.full(5, 50.6)])
    blobs = find(draw_dots(places, widths, size=(400, 100)))
    assert misses(blobs.positions, places).max() < 0.15
    assert np.sort(blobs.boxes[:, 2]) == pytest.approx(widths, abs=1.1)


def test_dots_that_nearly_touch_stay_apart():
    places = np.array([[40.2, 40.7], [47.4, 42.1]])
    assert misses(find(draw_dots(places, 5, size=(100, 80))).positions, places).max() < 0.2


def test_heavy_noise_alone_gives_no_dots_and_a_warning():
    node = opened(FindDots(contrast=5))
    assert not len(node.process(Image(pixels=draw_dots([], 5, noise=10, ramp=0, ground=100))).areas)
    with pytest.warns(UserWarning, match="No dot was ever found"):
        node.finish()


def test_a_window_keeps_its_uppermost_dot_and_an_empty_one_brings_back_the_whole_search():
    camera, points = camera_at((0, 0, 3), size=(320, 240), focal=300), np.array([[0.0, 0, 0], [0.1, 0.03, 0]])
    places = pixels_of(camera, points)
    image = Image(pixels=draw_dots([*places, places[0] + (0, 9), (30, 30)], 4, size=camera.size))

    def seen(expected):
        return opened(FindDots()).process(image, camera, Points(names=("a", "b"), positions=expected)).positions

    assert seen(points - (0, 0.06, 0)) == pytest.approx(places, abs=0.2)
    assert len(seen(points + np.array([[0, 0, 0], [1, 0, 0]]))) == len(seen(points * [[1], [np.nan]])) == 4
    with pytest.raises(InputError, match="Link 'camera'"):
        opened(FindDots()).process(image, None, Points(names=("a", "b"), positions=points))


@pytest.mark.parametrize("first", ["top", "bottom"])
def test_the_fields_of_a_fast_dot_give_its_places_half_a_frame_apart(first):
    path = np.array([20.3, 30.2]) + np.arange(6)[:, None] * (9.1, 2.3)
    shots = [draw_dots([place], 6, size=(100, 61), seed=index) for index, place in enumerate(path)]
    late = slice(int(first == "top"), None, 2)
    for early, later in zip(shots[::2], shots[1::2]):
        early[late] = later[late]
    frames = Packets((index / 25, Image(pixels=shot)) for index, shot in enumerate(shots[::2]))
    times, fields = zip(*run_node(SplitFields(first=first), image=frames)["image"])
    assert times == pytest.approx(np.array([0, 2, 3, 4, 5]) / 50)
    assert np.array([find(field.pixels).positions[0] for field in fields]) == pytest.approx(
        path[[0, 2, 3, 4, 5]], abs=0.25
    )


def test_real_dots_on_a_card_move_as_a_plane_does(data):
    errors = white_dot_misses(data, 20)
    assert np.sqrt(np.mean(errors**2)) < 0.5
