"""The exact BWT of large collections of similar genomes, and an r-index to search it.

Only the names here are public. They load on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from panbwt._api.build import build, write_bwt, write_index, write_parse, write_reference
    from panbwt._api.bwt import BWT, read
    from panbwt._api.index import Index
    from panbwt._api.movi import write_movi
    from panbwt._api.mums import write_mums
    from panbwt._api.statistics import MatchingStatistics, matching_statistics
    from panbwt._api.summary import Summary
    from panbwt._api.verify import verify
    from panbwt._errors import Error, UsageError
    from panbwt._sequences.memory import Sequences

__version__ = "1.1.0"
__all__ = [
    "BWT",
    "Error",
    "Index",
    "MatchingStatistics",
    "Sequences",
    "Summary",
    "UsageError",
    "build",
    "matching_statistics",
    "read",
    "verify",
    "write_bwt",
    "write_index",
    "write_movi",
    "write_mums",
    "write_parse",
    "write_reference",
]

_HOMES = {
    "_errors": ("Error", "UsageError"),
    "_api.summary": ("Summary",),
    "_sequences.memory": ("Sequences",),
    "_api.build": ("build", "write_bwt", "write_index", "write_parse", "write_reference"),
    "_api.bwt": ("BWT", "read"),
    "_api.index": ("Index",),
    "_api.movi": ("write_movi",),
    "_api.mums": ("write_mums",),
    "_api.statistics": ("MatchingStatistics", "matching_statistics"),
    "_api.verify": ("verify",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"panbwt.{home}"), name)
        raise AttributeError(f"module 'panbwt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
