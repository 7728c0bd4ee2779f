"""Frequency bands of channels, by the undecimated wavelet transform, so that a shifted clip gives a shifted result.

Taking that transform, dropping some levels and inverting it is a filter with no lag. It is applied as one, which needs
no memory for the levels, and no particular length.
"""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import fft

from mocap_core.arrays import Floats

Wavelet = Annotated[
    Literal["sym4", "sym8", "bior4.4"], Field(description="The wavelet. sym8 parts the bands most sharply.")
]
DETAIL_HERTZ = 3.75
"""Where the fourth approximation ends at 120 Hz. A gait's swings are slower, and its jolts are faster."""
MOST_LEVELS = 20


def band(
    values: Floats, rate: float, low: float, high: float | None, wavelet: str = "sym4", cyclic: bool = False
) -> Floats:
    """Return the part of values (time, channel) from `low` to `high` Hz. It never holds their mean.

    The borders are mirrored. If `cyclic`, the last frame is the first again, and they wrap round.
    """
    count = len(values) - cyclic
    angles = 2 * np.pi * fft.rfftfreq(count) if cyclic else np.pi * np.arange(count) / count
    gains = _approximation(angles, rate, high, wavelet) - _approximation(angles, rate, low, wavelet)
    if not cyclic:
        return np.asarray(fft.idct(fft.dct(values, axis=0) * gains[:, None], axis=0))
    return np.asarray(fft.irfft(fft.rfft(values[:-1], axis=0) * gains[:, None], count, axis=0)[np.r_[:count, 0]])


def _approximation(angles: Floats, rate: float, hertz: float | None, name: str) -> Floats:
    """Return the response of the approximation that ends at `hertz`. A level that it cuts counts in part."""
    import pywt

    if hertz == 0:
        return (angles == 0).astype(np.float64)
    levels = 0.0 if hertz is None else min(max(math.log2(rate / 2 / hertz), 0), MOST_LEVELS)
    wavelet, response = pywt.Wavelet(name), np.ones(len(angles))
    taps = np.convolve(wavelet.dec_lo, wavelet.rec_lo)
    for level in range(math.ceil(levels)):
        passed = abs(np.polyval(taps, np.exp(1j * angles * 2**level))) / taps.sum()
        response *= 1 + min(levels - level, 1) * (passed - 1)
    return response
