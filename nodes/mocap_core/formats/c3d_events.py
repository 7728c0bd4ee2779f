"""C3D's events, such as foot strikes, as segments with no length."""

import math
from collections.abc import Sequence
from itertools import chain, repeat

from mocap_core.formats.any_take import Warn
from mocap_core.formats.c3d_parameters import (
    FLOAT,
    INTEGER,
    LONGEST_LIST,
    Parameter,
    Parameters,
    decode_numbers,
    decode_text,
    number_parameter,
    text_parameter,
)
from mocap_core.types.segments import Segment

MOST_HEADER_EVENTS = 18
LONG_LABELS_KEY = 12345
_SIDES = ("left", "right")
_ICONS = {"foot strike": 1, "foot off": 2}


def event(time: float, name: str, context: str = "", subject: str = "", description: str = "") -> Segment:
    """Return an event. A side leads its label, as in `Left Foot Strike`, and the rest goes in its details."""
    details = {"context": context, "subject": subject, "description": description}
    label = f"{context} {name}".strip() if context.lower() in _SIDES else name or "event"
    return Segment(start=time, end=time, label=label, details={key: text for key, text in details.items() if text})


def read_events(block: bytes, header: Sequence[int], parameters: Parameters, processor: int) -> list[Segment]:
    """Return the events of the header block and of the parameters, in order of time."""
    clock = parameters.numbers("EVENT:TIMES")
    times = [60 * minutes + _as_typed(seconds) for minutes, seconds in zip(clock[::2], clock[1::2])]
    if "EVENT:USED" in parameters:
        times = times[: max(int(parameters.number("EVENT:USED")), 0)]
    names = ("LABELS", "CONTEXTS", "SUBJECTS", "DESCRIPTIONS")
    events = list(map(event, times, *(chain(parameters.texts(f"EVENT:{name}"), repeat("")) for name in names)))
    count, width = header[150] * (header[150] <= MOST_HEADER_EVENTS), 4 if header[149] == LONG_LABELS_KEY else 2
    known = {round(time, 4) for time in times}
    for index, time in enumerate(decode_numbers(block[304 : 304 + 4 * count], FLOAT, processor).tolist()):
        if round(time, 4) not in known:
            events.append(event(_as_typed(time), decode_text(block[396 + width * index :][:width])))
    return sorted((item for item in events if math.isfinite(item.start)), key=lambda item: item.start)


def _as_typed(seconds: float) -> float:
    """A 32-bit float holds seven digits."""
    return float(f"{seconds:.7g}")


def event_parameters(segments: Sequence[Segment], shift: float, warn: Warn) -> dict[str, Parameter]:
    """Return the parameters for events that are `shift` seconds later. A stretch is two: `walk` and `walk end`."""
    rows = []
    for item in segments:
        context, subject, description = (
            str(item.details.get(key, "")) for key in ("context", "subject", "description")
        )
        name = item.label.removeprefix(f"{context} ") if context.lower() in _SIDES else item.label
        ends = [(item.start, name)] + [(item.end, f"{name} end")] * (item.end > item.start)
        rows += [(time + shift, label, context or "General", subject, description) for time, label in ends]
    if not rows:
        return {}
    if len(rows) > LONGEST_LIST:
        warn(f"C3D holds {LONGEST_LIST} events, so the last {len(rows) - LONGEST_LIST} are left out. CSV holds all.")
    times, labels, contexts, subjects, descriptions = zip(*sorted(rows, key=lambda row: row[0])[:LONGEST_LIST])
    return {
        "EVENT:USED": number_parameter(INTEGER, len(times)),
        "EVENT:TIMES": number_parameter(FLOAT, [divmod(time, 60) for time in times]),
        "EVENT:LABELS": text_parameter(labels),
        "EVENT:CONTEXTS": text_parameter(contexts),
        "EVENT:SUBJECTS": text_parameter(subjects),
        "EVENT:DESCRIPTIONS": text_parameter(descriptions),
        "EVENT:ICON_IDS": number_parameter(INTEGER, [_ICONS.get(label.lower(), 0) for label in labels]),
        "EVENT:GENERIC_FLAGS": number_parameter(INTEGER, [0] * len(times)),
        "EVENT_CONTEXT:USED": number_parameter(INTEGER, len(set(contexts))),
        "EVENT_CONTEXT:LABELS": text_parameter(sorted(set(contexts))),
    }
