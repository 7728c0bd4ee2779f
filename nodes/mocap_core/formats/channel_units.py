"""The units that files give to forces, angles and other channels, and their SI forms."""

import math
import re
from collections.abc import Sequence

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.formats.frames import distinct_names
from mocap_core.types.signals import Signal

_DEGREE = math.pi / 180
_FACTORS = {
    **dict.fromkeys(("nmm", "ntmm", "nmm/kg", "mm", "mm/s", "mm/s2", "mv"), 1e-3),
    **dict.fromkeys(("ncm", "cm", "cm/s", "cm/s2"), 1e-2),
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "°", "deg/s", "°/s", "deg/s2"), _DEGREE),
    **dict.fromkeys(("uv", "μv", "ut", "μt"), 1e-6),
    "kn": 1e3,
}


def si_factor(unit: str) -> float:
    """Return what turns a value in a unit such as `N.mm` into SI. It is 1 for any unit that is not known."""
    return _FACTORS.get(re.sub(r"[\s.*·^-]", "", unit.casefold()).replace("²", "2"), 1.0)


def signal_in_si(
    times: Floats, names: Sequence[str], units: Sequence[str], values: Floats
) -> tuple[Signal, dict[str, str]]:
    """Return channels (time, channel) in SI units under distinct names, and the unit that each had."""
    names = distinct_names(name or f"channel_{index}" for index, name in enumerate(names, 1))
    values = values * [si_factor(unit) for unit in units]
    values[~np.isfinite(values)] = np.nan
    return Signal(times=times, names=tuple(names), values=values), dict(zip(names, units))
