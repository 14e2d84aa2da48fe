"""Which genomes the user has chosen, by their names or by files that list those."""

import os
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from panbwt._api.lists import lines_of
from panbwt._arrays import Strings, as_strings
from panbwt._errors import Error, UsageError, counted, listed, nearest, option

Names: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def _items(keyword: str, given: Names | None) -> tuple[str, ...]:
    if given is None:
        return ()
    items = [given] if isinstance(given, str | os.PathLike) else list(given)
    if not items and keyword == "genomes":
        raise UsageError(f"{option(keyword)} needs at least one")
    return tuple(os.fspath(item) for item in items)


def _names_in(item: str, known: Iterable[str]) -> list[str]:
    """An item is a genome's name, or else a file of names, or else names with commas between."""
    if item in known:
        return [item]
    if item == "-" or (os.path.exists(item) and not os.path.isdir(item)):
        return [line.strip() for line in lines_of(item, "genomes")]
    return [name.strip() for name in item.split(",")]


def _marked(keyword: str, items: Sequence[str], genomes: Sequence[str]) -> NDArray[np.bool_]:
    numbers = {name: number for number, name in enumerate(genomes)}
    names = [name for item in items for name in _names_in(item, numbers)]
    if unknown := [name for name in names if name not in numbers]:
        count = counted(len(unknown), "name is", "names are")
        some = listed(f"{name!r}{nearest(name, genomes, cutoff=0)}" for name in unknown)
        raise Error(f"{option(keyword)}: {count} no genome here: {some}")
    is_marked = np.zeros(len(genomes), bool)
    is_marked[[numbers[name] for name in names]] = True
    return is_marked


class Chosen(NamedTuple):
    genomes: tuple[str, ...] = ()  # If there are none, all are taken.
    without: tuple[str, ...] = ()

    @classmethod
    def of(cls, genomes: Names | None, without: Names | None) -> "Chosen":
        return cls(_items("genomes", genomes), _items("without", without))

    @property
    def is_all(self) -> bool:
        return not (self.genomes or self.without)

    @property
    def paths(self) -> list[str]:
        """Give the files that may be read, so that no output replaces one."""
        return [item for item in self.genomes + self.without if os.path.isfile(item)]

    def among(self, names: Strings) -> NDArray[np.bool_]:
        """Tell for each of these genomes whether it is chosen."""
        genomes = as_strings(names)
        is_chosen = ~_marked("without", self.without, genomes)
        if self.genomes:
            is_chosen &= _marked("genomes", self.genomes, genomes)
        if not is_chosen.any():
            raise Error(f"{option('without')} leaves no genome")
        return is_chosen


ALL = Chosen()
