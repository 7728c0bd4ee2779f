import numpy as np
import scipy.signal

from mocap_nodes.sync.peaks import find_peaks


def test_peaks_are_scipys():
    scores = np.random.default_rng(0).normal(size=500).clip(0)
    assert find_peaks(scores, 7).tolist() == scipy.signal.find_peaks(scores, distance=7)[0].tolist()
