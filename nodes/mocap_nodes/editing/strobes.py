"""A humanoid's motion drawn for a page: playing, as poses side by side, and as footprints from above."""

import numpy as np

from mocap_core import Motion, Segments
from mocap_core.arrays import Floats, Ints
from mocap_core.legs import Legs
from mocap_core.pages.drawing import LEFT, MIDDLE, RIGHT
from mocap_core.pages.markup import Html, section, tag
from mocap_core.rotations import inverse, multiply, rotate
from mocap_core.travel import chain_to
from mocap_nodes.editing.curves.channels import about_up, heading_of

PIXELS_PER_METRE = 84
"""For an adult."""
WIDTH, HEIGHT, FLOOR, PLAYER_WIDTH = 1000, 200, 178, 210
POSES = 11
BELT_METRES = 0.1
PLAYED_RATE, PLAYED_SECONDS = 20, 20.0
PLAN_HEIGHT, MOST_PLAN_POINTS = 220, 3000


class Strobe:
    """The limbs and the back as lines of points (time, point, 3), which keep to the origin and face +Z."""

    def __init__(self, motion: Motion, legs: Legs) -> None:
        skeleton, joints, (places, turns) = motion.skeleton, legs.roles.joints, motion.world()
        hips, self.times = joints["hips"], motion.times - motion.times[0]
        frames = 0.3 * len(self.times) / max(self.times[-1], 0.3)
        facing = about_up(-heading_of(multiply(turns[:, hips], inverse(legs.upright[hips])), frames))[:, None]
        self._toes = places[:, [joints.get(f"{side}_toes", joints[f"{side}_foot"]) for side in ("left", "right")]]
        self.hips, self._clock, self.lines = places[:, hips], motion.times, []
        for side, colour in (("right", RIGHT), ("", MIDDLE), ("left", LEFT)):
            ends = [joints[f"{side}_hand"], joints.get(f"{side}_toes", joints[f"{side}_foot"])] if side else []
            for end in ends or [joints["head"]]:
                top = (hips, *legs.roles.spine)[-1] if end in ends[:1] else hips
                chain = [joint for joint in chain_to(skeleton, end) if joint >= top]
                tip = places[:, end] + rotate(turns[:, end], np.nan_to_num(skeleton.tips[end]))
                points = np.concatenate([places[:, chain], tip[:, None]], axis=1) - self.hips[:, None] * (1, 0, 1)
                self.lines.append((rotate(facing, points) * PIXELS_PER_METRE / legs.size, colour))

    def strip(self) -> Html:
        """Return it playing from the front and the side, and then poses from its start to its end."""
        parts = [tag("line", x1=0, x2=WIDTH, y1=FLOOR, y2=FLOOR, class_="rule")]
        seconds = max(min(self.times[-1], PLAYED_SECONDS), 2 / PLAYED_RATE)
        played = self._frames(np.arange(0, seconds, 1 / PLAYED_RATE))
        for middle, axis in ((55, 0), (150, 2)):
            for points, colour in self.lines:
                shapes = [_shape(points[frame], middle, axis) for frame in played]
                motion = tag(
                    "animate",
                    attributeName="d",
                    values=";".join(shapes),
                    dur=f"{seconds:.2f}s",
                    repeatCount="indefinite",
                )
                parts.append(tag("path", motion, d=shapes[0], stroke=colour))
        parts.append(tag("line", x1=PLAYER_WIDTH, x2=PLAYER_WIDTH, y1=0, y2=HEIGHT, class_="rule"))
        frames = self._frames(np.linspace(0, self.times[-1], POSES))
        for frame, middle in zip(frames, np.linspace(PLAYER_WIDTH + 50, WIDTH - 50, POSES).round()):
            parts += [tag("path", d=_shape(points[frame], middle, 2), stroke=colour) for points, colour in self.lines]
            parts.append(tag("text", f"{self.times[frame]:.2f} s", x=middle, y=HEIGHT - 5, text_anchor="middle"))
        return _picture(parts, HEIGHT)

    def footprints(self, contacts: Segments) -> Html | None:
        """Return a section with the hips' path from above, and each toe contact as a dot, which a slide would smear."""
        spans = [
            (int(own.label == "right_toe"), slice(*np.searchsorted(self._clock, [own.start - 1e-5, own.end + 1e-5])))
            for own in contacts.items
            if own.label.endswith("toe")
        ]
        if not (planted := [(foot, frames) for foot, frames in spans if frames.stop > frames.start]):
            return None
        worst = max(np.linalg.norm(np.ptp(self._toes[frames, foot, ::2], axis=0)) for foot, frames in planted)
        hint = f"From above. A toe moves at most {1000 * worst:.1f} mm in any of its {len(planted)} contacts."
        if worst > np.ptp(self.hips[:, ::2], axis=0).max() and worst > BELT_METRES:
            hint = "From above. The body stays on the spot, so its planted feet move as on a treadmill."
        return section("Footprints", hint, self._plan(planted))

    def _plan(self, planted: list[tuple[int, slice]]) -> Html:
        path = self.hips[:, ::2]
        along = np.exp(-0.5j * np.angle(np.sum(((path - path.mean(axis=0)) @ (1j, 1)) ** 2)))
        along *= np.copysign(1, (along * (path[-1] - path[0]) @ (1j, 1)).real)
        hips, toes = ((own[..., 2] + 1j * own[..., 0]) * along for own in (self.hips, self._toes))
        everything = np.r_[hips, toes.ravel()]
        low, high = (complex(pick(everything.real), pick(everything.imag)) for pick in (np.min, np.max))
        scale = min((WIDTH - 40) / max((high - low).real, 1), (PLAN_HEIGHT - 50) / max((high - low).imag, 0.5))
        height = round((high - low).imag * scale) + 50

        def line(points: Floats) -> str:
            flat = (points[:: 1 + len(hips) // MOST_PLAN_POINTS] - low) * scale
            return "M" + "L".join(f"{20 + at.real:.1f} {height - 35 - at.imag:.1f}" for at in (*flat, flat[-1]))

        parts = [tag("path", d=line(hips), stroke=MIDDLE, stroke_width=1.5)]
        parts += [
            tag("path", d=line(toes[at, foot]), stroke=(LEFT, RIGHT)[foot], stroke_width=6) for foot, at in planted
        ]
        parts.append(tag("path", d=f"M20 {height - 10}h{scale:.0f}", stroke=MIDDLE, stroke_width=1))
        return _picture([*parts, tag("text", "1 m", x=round(26 + scale), y=height - 6)], height)

    def _frames(self, times: Floats) -> Ints:
        return np.interp(times, self.times, np.arange(len(self.times))).round().astype(np.int64)


def _shape(points: Floats, middle: float, axis: int) -> str:
    return "M" + "L".join(f"{middle + point[axis]:.1f} {FLOOR - point[1]:.1f}" for point in points.tolist())


def _picture(parts: list[Html], height: int) -> Html:
    lines = tag("g", *parts, fill="none", stroke_width=2.5, stroke_linecap="round", stroke_linejoin="round")
    return tag("figure", tag("svg", lines, viewBox=f"0 0 {WIDTH} {height}", class_="chart"))
