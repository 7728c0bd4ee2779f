from functools import cache

import pytest

from tests.support.feet import read


@pytest.fixture(scope="session")
def clip(data):
    """Reads a motion of the real recordings by its file's stem."""
    return cache(lambda name: read(next(data.glob(f"motion/*/{name}.bvh"))))
