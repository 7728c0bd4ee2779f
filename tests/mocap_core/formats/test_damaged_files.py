import json
import random
import re

import pytest

from graph_engine import InputError
from mocap_core.formats.bvh_reader import read_bvh
from mocap_core.formats.calibration_toml import read_calibration_toml
from mocap_core.formats.keypoint_folder import read_keypoint_folder
from tests.mocap_nodes.files.test_bvh import ARM
from tests.mocap_nodes.files.test_read_calibration import CAMERA
from tests.mocap_nodes.files.test_read_keypoints import TABLE

JUNK = ["", "nan", "inf", "-1", "0", "1e999", "9" * 400, "{", "}", "[", "]", "[]", '"', ",", "\n", "null", "true", "²"]


def ignore(message):
    pass


def read_folder(path):
    return read_keypoint_folder(path.parent, "auto", 30, None, ignore, ignore).values()


SAMPLES = {
    "a.bvh": (ARM, lambda path: [read_bvh(path, ignore)]),
    "a.toml": (
        "[cam_0]\nrotation_count = 1\n" + "".join(f"{key} = {value}\n" for key, value in CAMERA.items()),
        lambda path: read_calibration_toml(path, ignore).values(),
    ),
    "a.csv": (TABLE, read_folder),
    "0.json": (json.dumps({"people": [{"pose_keypoints_2d": list(range(51))}] * 2}), read_folder),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_random_damage_gives_sound_values_or_an_error_that_names_the_place(tmp_path, name):
    text, reader = SAMPLES[name]
    dice, refused = random.Random(0), 0
    for _ in range(600):
        words = re.findall(r"[\w.]+|\W", text)
        for _ in range(dice.randint(1, 2)):
            words[dice.randrange(len(words))] = dice.choice(dice.choice([JUNK, words]))
        (tmp_path / name).write_text("".join(words[: dice.randrange(8 * len(words))]), encoding="utf-8")
        try:
            for value in reader(tmp_path / name):
                value.check()
        except InputError as error:
            assert str(tmp_path) in str(error)
            refused += 1
    assert 100 < refused < 600
