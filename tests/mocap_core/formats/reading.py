"""Reads a text as a file of the user's."""

import numpy as np

from mocap_core import Motion, Signal
from mocap_core.formats.hints import Hints
from mocap_core.formats.takes import read_any_take
from tests.mocap_core.formats.samples import ASF


def read(path, text=None, encoding="utf-8", **hints):
    """Return all that a file holds, and the warnings as one text. An AMC gets the sample skeleton if it has none."""
    if text is not None:
        path.write_bytes(text.encode(encoding))
        if path.suffix.lower() == ".amc" and not list(path.parent.glob("*.asf")):
            (path.parent / "arm.asf").write_text(ASF, encoding="utf-8")
    warnings = []
    return read_any_take(path, Hints(**hints), warnings.append), " ".join(warnings)


def names_of(take):
    return take.skeleton.names if isinstance(take, Motion) else take.names


def numbers_of(take):
    return take.world()[0] if isinstance(take, Motion) else take.values if isinstance(take, Signal) else take.positions


def assert_same(take, other, within=1e-9, with_names=True):
    assert names_of(take) == names_of(other) or not with_names
    np.testing.assert_allclose(take.times, other.times, rtol=0, atol=1e-6)
    np.testing.assert_allclose(numbers_of(take), numbers_of(other), rtol=1e-6, atol=within)
