"""An edit that changes the legs' swing changes the stride, so the body must travel as far as its feet now push it."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mocap_core.soles import Soles
from mocap_nodes.editing.curves.channels import CONTACTS, Clip

SMOOTHING_SECONDS = 0.06


def follow_feet(before: Clip, after: Clip) -> Clip:
    """Return `after` on the path along which its planted feet move as little as those of `before` do."""
    down, soles = before.values[:, CONTACTS] > 0, Soles(before.legs)
    held = down[1:] & down[:-1]
    if not len(borne := np.flatnonzero(held.any(axis=1))):
        return after
    old, new = (soles.locate(*clip.edited().motion.world()).reshape(-1, 4, 3)[..., ::2] for clip in (before, after))
    slides = np.sum(np.diff(new - old, axis=0) * held[..., None], axis=1)[borne] / held.sum(axis=1)[borne, None]
    steps = np.column_stack([np.interp(np.arange(len(held)), borne, own) for own in slides.T])
    steps = gaussian_filter1d(steps, SMOOTHING_SECONDS * before.rate, axis=0)
    return after.travelling(after.path() - np.vstack([np.zeros(2), np.cumsum(steps, axis=0)]))
