"""The benchmark's collections, the same bytes on every run.

Some come from Debian's example packages, so those need apt-get and dpkg. The others are folders and
files that the caller names.
"""

import gzip
import lzma
import random
import shlex
import subprocess
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

Genomes = tuple[bytes, Iterable[bytes]]  # a reference, and the collection
Edit = tuple[int, int, bytes]  # start, length, replacement


@dataclass(frozen=True)
class Collection:
    name: str
    fasta: Path
    reference: Path | None = None
    genomes: Path | None = None  # This folder has a plain file for each genome.
    published: Path | None = None  # This folder has the files as they were given.

    @property
    def options(self) -> str:
        return f"-r {shlex.quote(str(self.reference))}" if self.reference else ""


def _contents(path: Path) -> bytes:
    data = {".gz": gzip.decompress, ".xz": lzma.decompress}.get(path.suffix, bytes)(
        path.read_bytes()
    )
    return data if data.endswith(b"\n") else data + b"\n"


def records(path: Path) -> list[bytes]:
    return [b"".join(record.split(b"\n")[1:]).upper() for record in _contents(path).split(b"\n>")]


def real(folder: Path, name: str, source: Path) -> Collection:
    """Unpack a folder of genomes, and join them for the peers; or else take one file as it is."""
    if source.is_file():
        return Collection(name, source.absolute())
    collection = Collection(name, folder / f"{name}.fa", None, folder / name, source.absolute())
    if not collection.fasta.exists():
        (folder / name).mkdir(exist_ok=True)
        with (unfinished := folder / f"{name}.part").open("wb") as whole:
            for path in sorted(source.iterdir()):
                whole.write(text := _contents(path))
                plain = path.stem if path.suffix in (".gz", ".xz") else path.name
                (folder / name / plain).write_bytes(text)
        unfinished.rename(collection.fasta)
    return collection


def write_both_strands(fasta: Path, path: Path) -> None:
    """Write a line for each sequence, and one for its reverse complement."""
    pairs = bytes.maketrans(b"ACGTRYKMBVDH", b"TGCAYRMKVBHD")
    with path.open("wb") as out:
        for record in records(fasta):
            out.write(record + b"\n" + record[::-1].translate(pairs) + b"\n")


def genes(collection: Collection, count: int, size: int) -> Iterator[bytes]:
    """Cut queries out of the long contigs of random genomes."""
    assert collection.genomes
    rng, paths = random.Random(1), sorted(collection.genomes.iterdir())
    for _ in range(count):
        contig = rng.choice([own for own in records(rng.choice(paths)) if len(own) > 10 * size])
        start = rng.randrange(len(contig) - size)
        yield contig[start : start + size]


def write_fasta(path: Path, sequences: Iterable[bytes], name: str) -> None:
    unfinished = path.with_suffix(".part")
    with unfinished.open("wb") as out:
        for number, sequence in enumerate(sequences):
            rows, rest = divmod(len(sequence), 60)
            lines = np.full((rows, 61), ord("\n"), np.uint8)
            lines[:, :60] = np.frombuffer(sequence, np.uint8, rows * 60).reshape(-1, 60)
            last = sequence[-rest:] + b"\n" if rest else b""
            out.write(f">{name}{number}\n".encode() + lines.tobytes() + last)
    unfinished.rename(path)


def saved(folder: Path, name: str, make: Callable[[], Genomes]) -> Collection:
    """Write a collection and its reference, unless they are there. Drafts are given none."""
    fasta, reference = folder / f"{name}.fa", folder / f"{name}.ref.fa"
    if not fasta.exists():
        letters, sequences = make()
        write_fasta(reference, [letters], "reference")
        write_fasta(fasta, sequences, name)
    return Collection(name, fasta, None if name in ("isolates", "bacteria") else reference)


def _examples(package: str, folder: Path) -> Path:
    root = folder / "debian" / package
    if not (root / "usr").exists():
        root.mkdir(parents=True, exist_ok=True)
        subprocess.run(["apt-get", "download", "-qq", package], cwd=root, check=True)
        subprocess.run(["dpkg", "-x", next(root.glob("*.deb")), root], check=True)
    return root / "usr/share/doc"


def _chr20(folder: Path) -> bytes:
    return records(_examples("vt-examples", folder) / "vt/examples/ref/20.fa.gz")[0]


def _edited(genome: bytes, edits: Iterable[Edit]) -> bytes:
    """Edits come in order; one that overlaps the last is skipped."""
    parts, done = [], 0
    for start, length, replacement in edits:
        if start >= done:
            parts += [genome[done:start], replacement]
            done = start + length
    return b"".join([*parts, genome[done:]])


def _random_edit(rng: random.Random, genome: bytes) -> Edit:
    start, kind = rng.randrange(len(genome) - 20), rng.random()
    if kind < 0.92:
        return start, 1, bytes([rng.choice([b for b in b"ACGT" if b != genome[start]])])
    if kind < 0.96:
        return start, rng.randint(1, 9), b""
    return start, 0, bytes(rng.choices(b"ACGT", k=rng.randint(1, 9)))


def _mutated(rng: random.Random, genome: bytes, count: int) -> bytes:
    return _edited(genome, sorted(_random_edit(rng, genome) for _ in range(count)))


def _other_strand(text: bytes) -> bytes:
    return text[::-1].translate(bytes.maketrans(b"ACGT", b"TGCA"))


def _draft(rng: random.Random, genome: bytes, count: int) -> list[bytes]:
    """So many contigs, shuffled, each on a strand of its own."""
    ends = sorted(rng.sample(range(1, len(genome)), count - 1))
    contigs = [genome[a:b] for a, b in pairwise([0, *ends, len(genome)])]
    rng.shuffle(contigs)
    return [_other_strand(contig) if rng.random() < 0.5 else contig for contig in contigs]


def real_variants(folder: Path) -> Path:
    """The VCF behind `human`."""
    return _examples("shapeit4-example", folder) / "shapeit4/examples/test/reference.vcf.gz"


def human(folder: Path, count: int = 600) -> Genomes:
    """Real: phased 1000 Genomes haplotypes of chr20:1,000,001-4,000,000."""
    reference = _chr20(folder)[1_000_000:4_000_000]
    edits, carriers = [], []
    with gzip.open(real_variants(folder)) as lines:
        for line in lines:
            if not line.startswith(b"#"):
                _, position, _, old, new, *_, calls = line.rstrip().split(b"\t", 9)
                edits.append((int(position) - 1_000_001, len(old), new))
                carriers.append(np.frombuffer(calls[::2], np.uint8) == ord("1"))
    haplotypes = np.array(carriers).T[:count]
    return reference, (
        _edited(reference, (edits[i] for i in np.flatnonzero(h))) for h in haplotypes
    )


def _population(rng: random.Random, reference: bytes) -> list[tuple[Edit, float]]:
    """Variants, each with the share of haplotypes that have it."""
    edits = sorted(_random_edit(rng, reference) for _ in range(400_000))
    return [(edit, 0.001 ** rng.random()) for edit in edits if reference[edit[0]] != ord("N")]


def chromosome(folder: Path, count: int = 16) -> Genomes:
    """The real chr20, with its repeats and N gaps, and partly shared simulated variants."""
    reference, rng = _chr20(folder), random.Random(20)
    shares = _population(rng, reference)
    return reference, (
        _edited(reference, [edit for edit, share in shares if rng.random() < share])
        for _ in range(count)
    )


def bacteria(folder: Path) -> Genomes:
    """Real, and far from their reference: S. aureus strains, one of them in unoriented contigs."""
    root = _examples("ragout-examples", folder) / "ragout/examples/S.Aureus"
    paths = [*sorted(root.glob("references/*.fasta.gz")), root / "usa300_contigs.fasta.gz"]
    sequences = [sequence for path in paths for sequence in records(path)]
    return sequences[0], sequences


def isolates(folder: Path, count: int = 400) -> Genomes:
    """Simulated drafts, in lineages that go back to five real S. aureus strains."""
    root = _examples("ragout-examples", folder) / "ragout/examples/S.Aureus/references"
    strains, rng = [records(path)[0] for path in sorted(root.glob("*.fasta.gz"))], random.Random(7)
    family = strains + [_mutated(rng, rng.choice(strains), 8000) for _ in range(10)]

    def contigs() -> Iterator[bytes]:
        for _ in range(count):
            family.append(_mutated(rng, rng.choice(family), rng.randint(20, 200)))
            yield from _draft(rng, family[-1], rng.randint(30, 120))

    return strains[0], contigs()


def _descendants(reference: bytes, count: int) -> Iterator[bytes]:
    rng, lineages = random.Random(2), [reference]
    for number in range(count):
        genome = rng.choice(lineages)
        genome = _mutated(rng, genome, rng.randint(0, 5))
        if number < 4096:
            lineages.append(genome)
        else:
            lineages[rng.randrange(4096)] = genome
        read = bytearray(genome)
        for _ in range(rng.choice([0, 0, 0, 1, 1, 2, 5])):  # amplicons that dropped out
            start, length = rng.randrange(98) * 300 + rng.randrange(8), rng.randint(200, 280)
            read[start : start + length] = b"N" * length
        for _ in range(rng.choice([0, 0, 0, 1, 3])):
            read[rng.randrange(len(read))] = rng.choice(b"RYKMSWN")
        yield bytes(read[rng.choice([0, 30, 54]) : len(read) - rng.choice([0, 33, 67])])


def virus(reference_path: Path, count: int = 33_500) -> Genomes:
    """Simulated descendants of a real genome, with sequencing artefacts."""
    reference = records(reference_path)[0]
    return reference, _descendants(reference, count)


def _letters(rng: np.random.Generator, size: int) -> bytes:
    return np.frombuffer(b"ACGT", np.uint8)[rng.integers(0, 4, size)].tobytes()


def _with_errors(rng: np.random.Generator, text: bytes, rate: float) -> bytes:
    letters = np.frombuffer(text, np.uint8).copy()
    places = rng.integers(0, len(text), rng.binomial(len(text), rate))
    swaps = np.frombuffer(bytes.maketrans(b"ACGT", b"CGTA"), np.uint8)
    letters[places] = swaps[letters[places]]
    return letters.tobytes()


def reads(text: bytes, count: int) -> Iterator[bytes]:
    """150 letters each, with 1% errors."""
    rng = np.random.default_rng(3)
    for start in rng.integers(0, len(text) - 150, count):
        yield _with_errors(rng, text[start : start + 150], 0.01)


def noisy_reads(contigs: list[bytes], count: int, size: int, errors: float) -> Iterator[bytes]:
    """Reads of either strand. A third of their errors each are substitutions, and either indel."""
    rng, contigs = random.Random(38), [contig for contig in contigs if len(contig) >= size]
    for contig in rng.choices(contigs, [len(own) - size + 1 for own in contigs], k=count):
        start = rng.randrange(len(contig) - size + 1)
        read, edits, place = contig[start : start + size], [], 0.0
        while (place := place + rng.expovariate(errors)) < size:
            other = bytes([rng.choice(b"ACGT".replace(read[int(place) :][:1], b""))])
            edits.append((int(place), *rng.choice([(1, other), (1, b""), (0, other)])))
        read = _edited(read, edits)
        yield _other_strand(read) if rng.random() < 0.5 else read


def hard_cases(scale: int) -> dict[str, Callable[[], Genomes]]:
    """Inputs that a reference helps little with, or that invite quadratic time."""
    rng, size = np.random.default_rng(1), 200_000 * scale
    a, b = _letters(rng, size), _letters(rng, size)

    def copies(*genomes: bytes, rate: float = 1e-3) -> list[bytes]:
        return [_with_errors(rng, genomes[i % len(genomes)], rate) for i in range(10)]

    def runs(letter: bytes, in_reference: int) -> Genomes:
        lengths = np.linspace(size // 2, size * 3 // 2, 10, dtype=int)
        sequences = [a[:9999] + letter * n + b[i:9999] for i, n in enumerate(lengths)]
        return a[:9999] + letter * in_reference + b[:9999], sequences

    def tandem(unit: bytes, rate: float) -> Genomes:
        array = _with_errors(rng, unit * (size // len(unit)), rate)
        return array, copies(array, array + array[: size // 20], rate=rate)

    return {
        "no shared k-mer": lambda: (b[:1000], copies(a)),
        "two species": lambda: (a, copies(a, b)),
        "opposite strand": lambda: (a, copies(_other_strand(a))),
        "runs of N, also in the reference": lambda: runs(b"N", size),
        "runs of N": lambda: runs(b"N", 0),
        "runs of A, also in the reference": lambda: runs(b"A", size),
        "runs of A": lambda: runs(b"A", 0),
        "171-letter tandem repeat": lambda: tandem(b[:171], 1e-4),
        "2-letter tandem repeat": lambda: tandem(b"CA", 1e-4),
        "short reads": lambda: (a, reads(a, 100_000 * scale)),
        "identical sequences": lambda: (a[:1000], [a[:500] + a[501:1000]] * 100_000 * scale),
    }
