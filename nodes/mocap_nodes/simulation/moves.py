"""The simulated performer's repertoire, as key poses for a person 1.75 m tall who faces +Z.

A move gives some controls a list of (share of the move's time, value). Every control starts and ends at rest.

- `pelvis`, `left_foot`, `right_foot`: metres from their places at rest.
- `hips`, `back`, `head`: rotation vectors in degrees. X bends forward and Y turns to the left.
- `left_arm`, `right_arm`: the directions of the upper arm and then the forearm, as (outward, up, forward) of the chest.
"""

from typing import Literal, NamedTuple

MoveName = Literal[
    "wave",
    "punch",
    "cheer",
    "squat",
    "bow",
    "kick",
    "cross_arms",
    "jump",
    "walk",
    "star",
    "hands_up",
    "spread_arms",
    "crouch",
    "left_punch",
    "right_punch",
    "swap_hands",
    "pass_hand",
    "sidestep",
    "sidestep_waving",
]
Keys = list[tuple[float, tuple[float, ...]]]


class Move(NamedTuple):
    """How long a move takes at the usual speed, and its key poses."""

    seconds: float
    controls: dict[str, Keys]


ARM_AT_REST = (0.3, -1, -0.03, 0.2, -1, 0.35)

_WAVE_IN, _WAVE_OUT = (1, 0.1, 0.35, -0.25, 1, 0.2), (1, 0, 0.3, 0.65, 1, 0.2)
_GUARD = (0.35, -1, 0.1, -0.05, 0.45, 1)
_REACH = (0.25, 0.15, 1, 0.1, 0.6, 1)
_CHEER: Keys = [
    (0.25, (1, -0.3, 0.3, 0.7, 0.6, 0.6)),
    (0.5, (0.9, 1, 0.2, 0.4, 1, 0.2)),
    (0.75, (1, -0.2, 0.2, 1, 0.3, 0.6)),
]
_SWING_AHEAD, _SWING_BACK = (0.25, -1, 0.3, 0.1, -0.7, 0.8), (0.28, -1, -0.35, 0.2, -1, 0)
_JUMP_ARM: Keys = [(0.27, (0.3, -1, -0.6, 0.25, -1, -0.2)), (0.5, (0.6, 0.1, 0.8, 0.3, 0.8, 0.6)), (0.75, _SWING_AHEAD)]
_JUMP_FOOT: Keys = [(0.37, (0, 0, 0)), (0.5, (0, 0.2, 0)), (0.63, (0, 0, 0))]
_OUT, _UP = (1, 0, 0.02, 1, 0.08, 0.12), (1, -0.4, 0.3, 0, 1, 0.25)
_HALF_UP, _AHEAD = (0.7, -0.8, 0.2, 0.7, 0.1, 0.8), (0.12, -0.05, 1, -0.05, 0.05, 1)
_WAVE: Keys = [(0.27, _WAVE_IN), (0.42, _WAVE_OUT), (0.57, _WAVE_IN), (0.72, _WAVE_OUT)]
_GUARDING: Keys = [(0.11, _HALF_UP), (0.22, _UP), (0.78, _UP), (0.89, _HALF_UP)]
_PUNCHING: Keys = [*_GUARDING[:2], (0.36, _AHEAD), (0.64, _AHEAD), *_GUARDING[2:]]
_APART = (0.5, -0.9, 0.6, 0.5, 0.1, 1)


def _held(value: tuple[float, ...]) -> Keys:
    """Return the keys of a pose that is held through the middle of a move."""
    return [(0.27, value), (0.73, value)]


def _aside(*steps: tuple[float, float]) -> Keys:
    """Return the keys of a foot that steps as in `_steps`, but to the left."""
    return [(share, (ahead, up, 0)) for share, (_, up, ahead) in _steps(*steps)]


def _steps(*steps: tuple[float, float]) -> Keys:
    """Return the keys of a foot that lifts at each given time and lands at the given distance ahead."""
    keys: Keys = []
    place = 0.0
    for lift, landing in steps:
        keys += [(lift, (0, 0, place)), (lift + 0.07, (0, 0.07, (place + landing) / 2)), (lift + 0.14, (0, 0, landing))]
        place = landing
    return keys


_FEET_APART = {"left_foot": _aside((0.02, 0.22), (0.84, 0)), "right_foot": _aside((0.13, -0.22), (0.73, 0))}
_SIDESTEP: dict[str, Keys] = {
    "left_foot": _aside((0.02, 0.25), (0.34, 0.5), (0.52, 0.25), (0.84, 0)),
    "right_foot": _aside((0.18, 0.25), (0.68, 0)),
    "pelvis": [(0.25, (0.19, -0.02, 0)), (0.5, (0.36, -0.02, 0)), (0.75, (0.19, -0.02, 0))],
}

MOVES: dict[MoveName, Move] = {
    "wave": Move(
        2.0,
        {
            "right_arm": _WAVE,
            "pelvis": [(0.5, (0.03, 0, 0))],
            "back": [(0.5, (0, -6, -5))],
            "head": [(0.5, (-4, -12, 6))],
        },
    ),
    "punch": Move(
        1.4,
        {
            "left_arm": [(0.27, _GUARD), (0.5, (0.4, 0.05, 1, 0.2, 0.2, 1)), (0.73, _GUARD)],
            "right_arm": [(0.35, _GUARD), (0.65, _GUARD)],
            "pelvis": [(0.5, (-0.01, -0.03, 0.04))],
            "hips": [(0.25, (0, 4, 0)), (0.5, (2, -12, 0))],
            "back": [(0.25, (0, 6, 0)), (0.5, (6, -16, 0))],
            "head": [(0.25, (0, -8, 0)), (0.5, (0, 22, 0))],
        },
    ),
    "cheer": Move(
        1.7, {"left_arm": _CHEER, "right_arm": _CHEER, "back": [(0.5, (-8, 0, 0))], "head": [(0.5, (-14, 0, 0))]}
    ),
    "squat": Move(
        1.7,
        {
            "pelvis": [(0.5, (0, -0.26, -0.16))],
            "hips": [(0.5, (22, 0, 0))],
            "back": [(0.5, (8, 0, 0))],
            "head": [(0.5, (-20, 0, 0))],
            "left_arm": [(0.5, _REACH)],
            "right_arm": [(0.5, _REACH)],
        },
    ),
    "bow": Move(
        1.7,
        {
            "pelvis": [(0.5, (0, -0.02, -0.09))],
            "hips": [(0.5, (28, 0, 0))],
            "back": [(0.5, (24, 0, 0))],
            "head": [(0.5, (12, 0, 0))],
            "left_arm": [(0.5, (0.7, -1, -0.2, 0.7, -1, 0.2))],
            "right_arm": [(0.5, (0.3, -1, 0.6, -1, 0, 0.6))],
        },
    ),
    "kick": Move(
        1.5,
        {
            "right_foot": [
                (0.12, (0, 0, 0)),
                (0.33, (0, 0.24, 0.12)),
                (0.5, (0, 0.36, 0.58)),
                (0.68, (0, 0.2, 0.14)),
                (0.88, (0, 0, 0)),
            ],
            "pelvis": [(0.25, (0.08, -0.01, 0)), (0.75, (0.08, -0.01, 0))],
            "hips": [(0.5, (-10, 0, 0))],
            "left_arm": [(0.5, (0.6, -0.8, 0.5, 0.2, 0, 1))],
            "right_arm": [(0.5, (0.8, -1, -0.4, 0.7, -1, 0.1))],
        },
    ),
    "cross_arms": Move(
        1.8,
        {
            "left_arm": [(0.25, (0.4, -0.8, 0.6, 0.2, 0.3, 1)), (0.5, (-0.1, -0.45, 1, -1, 0.5, 0.45))],
            "right_arm": [(0.25, (0.4, -0.9, 0.5, 0.2, 0, 1)), (0.5, (0, -0.9, 0.8, -1, 0.15, 0.4))],
        },
    ),
    "jump": Move(
        1.5,
        {
            "pelvis": [(0.25, (0, -0.17, -0.08)), (0.5, (0, 0.2, 0)), (0.74, (0, -0.14, -0.06))],
            "hips": [(0.25, (20, 0, 0)), (0.5, (0, 0, 0)), (0.74, (14, 0, 0))],
            "left_foot": _JUMP_FOOT,
            "right_foot": _JUMP_FOOT,
            "left_arm": _JUMP_ARM,
            "right_arm": _JUMP_ARM,
        },
    ),
    "walk": Move(
        3.8,
        {
            "left_foot": _steps((0.03, 0.35), (0.35, 0.7), (0.51, 0.35), (0.83, 0)),
            "right_foot": _steps((0.19, 0.7), (0.67, 0)),
            "pelvis": [
                (0.1, (-0.04, -0.015, 0.07)),
                (0.26, (0.04, -0.025, 0.36)),
                (0.42, (-0.04, -0.015, 0.64)),
                (0.58, (-0.04, -0.015, 0.64)),
                (0.74, (0.04, -0.025, 0.34)),
                (0.9, (-0.04, -0.015, 0.06)),
            ],
            "left_arm": [
                (0.17, _SWING_BACK),
                (0.33, _SWING_AHEAD),
                (0.5, ARM_AT_REST),
                (0.66, _SWING_AHEAD),
                (0.82, _SWING_BACK),
            ],
            "right_arm": [
                (0.17, _SWING_AHEAD),
                (0.33, _SWING_BACK),
                (0.5, ARM_AT_REST),
                (0.66, _SWING_BACK),
                (0.82, _SWING_AHEAD),
            ],
        },
    ),
    "star": Move(3.0, {"left_arm": _held(_OUT), "right_arm": _held(_OUT), **_FEET_APART}),
    "hands_up": Move(2.6, {"left_arm": _GUARDING, "right_arm": _GUARDING, **_FEET_APART}),
    "spread_arms": Move(2.2, {"left_arm": _held(_OUT), "right_arm": _held(_OUT)}),
    "crouch": Move(
        2.4,
        {
            "pelvis": _held((0, -0.28, -0.18)),
            "hips": _held((28, 0, 0)),
            "back": _held((16, 0, 0)),
            "head": _held((-30, 0, 0)),
            "left_arm": _held((0.55, -1, 0.5, 0.4, -0.8, 0.9)),
            "right_arm": _held((0.55, -1, 0.5, 0.4, -0.8, 0.9)),
        },
    ),
    "left_punch": Move(2.6, {"left_arm": _PUNCHING, "right_arm": _GUARDING}),
    "right_punch": Move(2.6, {"left_arm": _GUARDING, "right_arm": _PUNCHING}),
    "swap_hands": Move(
        2.6,
        {
            "left_arm": [(0.18, _APART), (0.5, (-0.35, -0.6, 1, -1, 0.1, 0.75)), (0.82, _APART)],
            "right_arm": [(0.18, _APART), (0.5, (-0.2, -0.9, 0.75, -1, 0.3, 0.35)), (0.82, _APART)],
        },
    ),
    "pass_hand": Move(
        3.0,
        {
            "left_arm": [(0.15, _APART), (0.25, _APART), (0.5, (-0.4, -0.55, 1, -1, 0.1, 0.6)), (0.8, _APART)],
            "right_arm": _held((0.45, -1, 0.5, -0.6, 0.5, 0.55)),
        },
    ),
    "sidestep": Move(2.4, _SIDESTEP),
    "sidestep_waving": Move(2.0, {**_SIDESTEP, "right_arm": _WAVE}),
}
