import numpy as np

from mocap_core import Image, Mask
from tests.mocap_nodes.tracking.filmed import PIXELS_PER_METRE, crossing, film, track


def metres_off(found, take):
    return np.linalg.norm(found - take.truth, axis=-1) / PIXELS_PER_METRE


def test_hands_that_cross_keep_their_identity():
    kept = sum(crossing(seed) for seed in range(100, 110))
    print(f"crossings of 10 that kept their identity, with and without depth: {kept}")
    assert kept[0] >= 9
    assert kept[1] <= kept[0]


def test_a_window_stays_on_the_hand_of_a_bare_arm():
    take = film("left_punch", bare_forearms=True, speed=1.3)
    off = metres_off(track(take)[0], take)
    assert off.mean(axis=0).max() < 0.05
    assert off[-1].max() < 0.07


def test_parts_are_unknown_while_the_performer_is_away_and_are_found_again():
    take = film("sidestep")
    empty = take.shots[0]._replace(
        image=Image(pixels=np.full((240, 320, 3), (104, 142, 166), np.uint8)),
        mask=Mask(pixels=np.zeros((240, 320), bool)),
    )
    found, confidence = track(take._replace(shots=take.shots[:20] + [empty] * 45 + take.shots[65:]))
    assert not confidence[22:65, 1:].any()
    assert np.isnan(found[60]).all()
    assert metres_off(found, take)[85:].max() < 0.1
