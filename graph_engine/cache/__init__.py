"""Results on disk, found again by what went into them.

`keys` says what a result depends on, `codec` stores it with no pickle, and `disk` keeps the files.
"""

from graph_engine.cache.disk import DiskCache, cache_folder

__all__ = ["DiskCache", "cache_folder"]
