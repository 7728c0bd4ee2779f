import cv2
import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import Image
from mocap_nodes.simulation.render import RenderRoom
from mocap_nodes.vision.chroma_key import ChromaKey
from mocap_nodes.vision.learn_background import LearnBackground
from mocap_nodes.vision.subtract_background import SubtractBackground
from tests.mocap_nodes.simulation.stage import film, front_camera, opened, overlap, perform


def learn(images, **parameters):
    node = opened(LearnBackground(**parameters))
    for image in images:
        node.process(image)
    return node.finish()


def flat(level, random, size=(48, 64)):
    return np.rint(random.normal(level, 2, (*size, 3))).astype(np.uint8)


@pytest.fixture(scope="module")
def scene():
    camera = front_camera()
    background = learn([RenderRoom().process(camera)], method="mean")
    return background, list(film(camera, perform("jump", "cross_arms", rate=5)))


def test_the_silhouette_matches_the_truth_despite_noise_and_a_shadow(scene):
    background, shots = scene
    node = opened(SubtractBackground())
    scores = [overlap(node.process(shot.image, time, background).pixels, shot.mask.pixels) for time, shot in shots]
    assert min(scores) >= 0.95


def test_shadow_removal_drops_the_shadow_that_the_plain_model_keeps(scene):
    background, [(_, shot), *_] = scene
    removed, kept = (
        (
            opened(SubtractBackground(darkest_shadow=darkest)).process(shot.image, 0, background).pixels
            & ~shot.mask.pixels
        )[330:, :330].sum()
        for darkest in (0.5, 1)
    )
    assert kept > 1000
    assert removed <= 0.05 * kept


def test_a_blurred_edge_does_not_widen_the_silhouette_and_a_bright_patch_makes_no_hole():
    room = np.full((48, 64, 3), 60, np.uint8)
    background, pixels = learn([Image(pixels=room)], method="mean"), room.copy()
    pixels[:, 19:41] = 90  # The subject covers a fifth of each outer column.
    pixels[:, 20:40] = 210
    pixels[:, 24:28] = 90
    mask = opened(SubtractBackground()).process(Image(pixels=pixels), 0, background).pixels
    assert mask[:, 20:40].all()
    assert mask.sum() == 48 * 20


def test_with_no_background_it_learns_from_the_empty_start():
    node = opened(SubtractBackground(empty_frames=8))
    for time, shot in film(front_camera(), perform(rate=10, pause=1.2), empty_until=0.95):
        mask = node.process(shot.image, time).pixels
        assert overlap(mask, shot.mask.pixels) >= 0.95 if time > 0.95 else not mask.any()


def test_a_clip_that_is_spent_on_learning_gets_a_warning():
    node = opened(SubtractBackground())
    node.process(Image(pixels=np.zeros((4, 4, 3), np.uint8)), 0)
    with pytest.warns(UserWarning, match="Lower empty_frames"):
        node.finish()


def test_the_median_of_a_clip_leaves_out_a_passer_by():
    random = np.random.default_rng(0)
    frames = [flat(100, random) for _ in range(200)]
    for index, frame in enumerate(frames):
        frame[10:40, index // 4 : index // 4 + 12] = (220, 40, 40)
    background = learn(Image(pixels=frame) for frame in frames)
    assert np.abs(background.mean - 100).max() <= 4
    mask = opened(SubtractBackground()).process(Image(pixels=frames[80]), 0, background).pixels
    assert overlap(mask, frames[80][..., 0] == 220) > 0.97


def test_it_follows_slow_changes_of_light_but_keeps_a_person_who_stands_still():
    random = np.random.default_rng(0)
    background = learn([Image(pixels=flat(100, random)) for _ in range(20)], method="mean")
    adapting, fixed = opened(SubtractBackground()), opened(SubtractBackground(memory=0))
    for frame in range(1800):
        pixels = flat(100 + frame / 45, random)
        pixels[10:40, 20:32] = (220, 40, 40)
        masks = [node.process(Image(pixels=pixels), frame / 30, background).pixels for node in (adapting, fixed)]
    assert overlap(masks[0], pixels[..., 0] == 220) > 0.97
    assert masks[1].all()


def test_a_real_person_is_cut_out_of_waving_trees(data):
    folder = data / "video" / "waving_trees"
    video, images = cv2.VideoCapture(str(folder / "waving_trees.mkv")), []
    while (frame := video.read())[0]:
        images.append(Image(pixels=cv2.cvtColor(frame[1], cv2.COLOR_BGR2RGB)))
    background, node = learn(images), opened(SubtractBackground())
    *_, mask = (node.process(image, index / 4, background).pixels for index, image in enumerate(images[:248]))
    truth = cv2.imread(str(folder / "hand_segmented_00247.bmp"), cv2.IMREAD_GRAYSCALE) > 128
    assert 2 * (mask & truth).sum() / (mask.sum() + truth.sum()) >= 0.9


def test_a_background_of_another_size_is_refused(scene):
    with pytest.raises(InputError, match="64x48, but its background is 768x576"):
        opened(SubtractBackground()).process(Image(pixels=np.zeros((48, 64, 3), np.uint8)), 0, scene[0])


@pytest.mark.parametrize("backdrop", ["green", "blue"])
def test_chroma_key_ignores_folds_and_the_shadow(backdrop):
    for _, shot in film(front_camera(), perform("cheer", rate=5), backdrop=backdrop, markers={}):
        assert overlap(ChromaKey(backdrop=backdrop).process(shot.image).pixels, shot.mask.pixels) >= 0.95
