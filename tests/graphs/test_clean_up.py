import csv

import numpy as np
import pytest

from graph_engine import Graph
from tests.gltf_validator.validate import validate
from tests.support.truth import read_bvh_joints

TOES = {"left_toe": "LeftToeBase", "right_toe": "RightToeBase"}


def test_a_trimmed_resampled_and_mirrored_turn_has_still_toes_when_its_table_says_so(data, tmp_path):
    source = data / "motion/cmu/16_18.bvh"
    Graph.load("clean_up").set({"motion": source, "start": 1, "end": 4, "rate": 30, "mirror": True}).run(tmp_path)
    hips, *toes = read_bvh_joints(tmp_path / "motion.bvh", ["Hips", *TOES.values()]).swapaxes(0, 1) / 100
    own = read_bvh_joints(source, ["Hips"], [120, 480])[:, 0] * 0.056444
    assert len(hips) == 91
    assert hips[[0, -1]] == pytest.approx(own * (-1, 1, 1), abs=0.04)
    assert np.min(toes, axis=(0, 1))[1] > 0
    with (tmp_path / "contacts.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["label"] in TOES]
    assert len(rows) >= 5
    for row in rows:
        first, last = (round(30 * float(row[end])) for end in ("start", "end"))
        assert np.ptp(toes[list(TOES).index(row["label"])][first : last + 1], axis=0).max() < 0.001
    assert validate(tmp_path / "motion.glb")["issues"]["numErrors"] == 0
