"""Random damage gives a take that can be written again, or an error that names the file."""

import numpy as np
import pytest

from graph_engine import InputError
from mocap_core.formats.hints import Hints
from mocap_core.formats.labels_csv import read_labels_csv
from mocap_core.formats.take_writer import Wishes, write_take
from mocap_core.formats.takes import read_any_take
from tests.mocap_core.formats.c3d_files import encoded, trial
from tests.mocap_core.formats.samples import ASF, TEXTS
from tests.support.fuzz import fuzz

ROUNDS, SEED = 400, 0


def ignore(message):
    pass


def convert(path):
    whole = read_any_take(path, Hints(), ignore)
    for take in whole.parts().values():
        assert np.all(np.diff(take.times) > 0)
    name = "out" + {".amc": ".bvh", ".asf": ".bvh"}.get(path.suffix, path.suffix)
    try:
        write_take(path.with_name(name), name, whole, Wishes(), ignore)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return whole


@pytest.mark.parametrize("name", TEXTS)
def test_text_formats(tmp_path, name):
    (tmp_path / "arm.asf").write_text(ASF, encoding="utf-8")
    assert 0.1 < fuzz(tmp_path / name, TEXTS[name], convert, ROUNDS, SEED) < 1


@pytest.mark.parametrize(("processor", "floats"), [("intel", True), ("dec", True), ("mips", False)])
def test_c3d(tmp_path, processor, floats):
    assert 0.05 < fuzz(tmp_path / "a.c3d", encoded(trial(), processor, floats), convert, ROUNDS, SEED) < 1


def test_labels(tmp_path):
    text = 'start,end,label\n0.5,1:01,wave\n62,63.5,"\'=bow, deep"\n'
    assert 0.1 < fuzz(tmp_path / "a.csv", text, read_labels_csv, ROUNDS, SEED) < 1
