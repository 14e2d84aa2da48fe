"""What `panbwt info` says of an index, a parse or a saved reference."""

import os
from collections.abc import Iterator

import numpy as np

from panbwt._parse.frames import decompressed, plain_size
from panbwt._parse.saved import origins_in
from panbwt._runtime.container import INDEX, PARSE, Container, Kind
from panbwt._runtime.context import Context
from panbwt._sequences.genomes import genomes_of, whole_file


def _runs(file: Container) -> int:
    if file.version > 1:
        return int(file.facts["runs"])
    from panbwt._index.version1 import symbols_in

    return 1 + int(np.count_nonzero(np.diff(symbols_in(file.array("lf")[:-2:2]))))


def _rows(file: Container, kind: Kind) -> Iterator[tuple[str, object]]:
    yield "format", "pb" + kind.letter.decode().lower()
    yield "version", file.version
    yield "alphabet", file.facts["alphabet"]
    if file.facts.get("unknown"):
        yield "unknown", "N"
    if file.facts.get("ungap"):
        yield "ungap", "yes"
    strands = 2 if file.facts["both_strands"] else 1
    yield "strands", strands
    if kind != INDEX:
        yield "k", file.facts["k"]
        yield "reference positions", file.facts.get("size") or file.sizes["reference"]
    if "record_starts" in file.sizes:
        yield "sequences", len(file.array("record_starts")) - 1
    if kind in (INDEX, PARSE):
        is_parse = kind == PARSE
        headers = (
            decompressed(file, "headers", np.uint8, Context(1))
            if is_parse
            else file.array("headers")
        )
        if "genomes" in file.sizes:
            genomes = file.array("genomes")
        else:
            origins = origins_in(file) if is_parse else whole_file(file.path, headers)
            genomes = genomes_of(headers, origins)[0]
        sequences = np.count_nonzero(headers == ord("\n"))
        yield "genomes", np.count_nonzero(genomes == ord("\n"))
        yield "sequences", sequences
        if kind == INDEX:
            yield "letters", int(file.array("offsets")[-1]) // strands - sequences
            yield "runs", _runs(file)
        else:
            yield "tokens", plain_size(file, "string") // 4 - sequences * strands
    yield "bytes", os.path.getsize(file.path)
    yield from ((f"bytes of {name}", size) for name, size in file.sizes.items())


def describe_file(path: str, kind: Kind) -> Iterator[bytes]:
    # Damage must not leave half of the rows printed.
    rows = list(_rows(Container(path, kind), kind))
    return (f"{key}\t{value}\n".encode() for key, value in rows)
