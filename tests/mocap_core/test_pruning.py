import numpy as np
import pytest

from mocap_core.networks import Network, read_model
from mocap_core.pruning import prune


def test_a_pruned_network_gives_the_same_numbers_and_lacks_the_other_outputs():
    model = read_model("pose_landmark_full.tflite", None, print)
    picture, wanted = np.random.default_rng(0).random((256, 256, 3), np.float32), ("Identity", "Identity_3")
    pruned = Network(prune(model, wanted))
    for ours, whole in zip(pruned(picture, *wanted), Network(model)(picture, *wanted)):
        np.testing.assert_array_equal(ours, whole)
    with pytest.raises(KeyError):
        pruned(picture, "Identity_2")
