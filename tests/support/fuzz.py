"""Seeded damage for parsers' tests. A parser must give a sound value, or refuse with an error that names the file."""

import random
import re
import warnings

from graph_engine import Data, InputError

WORDS = ["", "nan", "inf", "-1", "0", "1e999", "1e300", "1e-300", "9" * 400, "9" * 12, "null", "true", "²", "膝"]
MARKS = ["{", "}", "[", "]", "[]", '"', ",", ";", ":", "#", "\t", " ", "\n"]
BYTES = [b"\0", b"\1", b"\x7f", b"\x80", b"\xff", b"\0\0", b"\xff\x7f", b"\xff\xff", b"\0\0\xc0\x7f", b"\xff" * 4]


def damaged_text(text, dice):
    """Replace a word or two, sometimes drop or repeat a line, and sometimes cut the end off."""
    words = re.findall(r"[\w.]+|\W", text)
    for _ in range(dice.randint(1, 2)):
        words[dice.randrange(len(words))] = dice.choice(dice.choice([WORDS, MARKS, words]))
    lines = "".join(words[: dice.randrange(8 * len(words))]).split("\n")
    line = dice.randrange(5 * len(lines))
    lines[line : line + 1] *= dice.choice([0, 2])
    return "\n".join(lines).encode()


def damaged_bytes(content, dice):
    """Overwrite a few places with extreme or random values, passing over padding, and sometimes cut the end off."""
    damaged = bytearray(content)
    for _ in range(dice.randint(1, 3)):
        tries = [dice.randrange(len(content)) for _ in range(20)]
        place = next((place for place in tries if any(content[max(place - 3, 0) : place + 1])), tries[0])
        junk = dice.choice([dice.choice(BYTES), dice.randbytes(1)])
        damaged[place : place + len(junk)] = junk
    return bytes(damaged[: dice.randrange(8 * len(content))])


def fuzz(path, sample, read, rounds=300, seed=0):
    """Save `sample` (text or bytes) at `path` with fresh damage in each round, and call `read(path)`.

    Anything but a result or an InputError that names the file or its folder fails the test, and so does a Python
    warning. Port types in the result are checked. The file that failed stays at `path`. Returns the share refused.
    """
    dice, refused = random.Random(seed), 0
    damaged = damaged_text if isinstance(sample, str) else damaged_bytes
    for _ in range(rounds):
        path.write_bytes(damaged(sample, dice))
        try:
            with warnings.catch_warnings(action="error"):
                _check(read(path))
        except InputError as error:
            assert path.name in str(error) or str(path.parent) in str(error), f"the file is not named in: {error}"
            refused += 1
    return refused / rounds


def _check(value):
    if isinstance(value, Data):
        value.check()
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            _check(item)
