"""Writes AGC archives with every kind of change, by chance and not to save room."""

import itertools
import struct
from collections import defaultdict
from string import ascii_lowercase, ascii_uppercase, digits

from panbwt._sequences.streams import zstd_module

LETTERS = "ACGTNRYSWKMBDHVU"
OVERLAP, SHORTEST_COPY, USUAL_LENGTH = 3, 2, 10
compress = zstd_module().compress


def sized(number):
    data = number.to_bytes((number.bit_length() + 7) // 8, "big")
    return bytes([len(data)]) + data


def numbers(values):
    out = b""
    for value in values:
        more = 0
        while value >= 128 ** (more + 1):
            value, more = value - 128 ** (more + 1), more + 1
        out += (value | (0xFF00 >> more & 255) << 8 * more).to_bytes(more + 1, "big")
    return out


def near(value, guess):
    if value < guess:
        return 2 * (guess - value) - 1
    return 2 * (value - guess) if value < 2 * guess else value


def numbered(text):
    return bytes(map(LETTERS.index, text))


def changes(rng, text, reference):
    out, cursor = b"", 0
    while text:
        size = rng.randint(SHORTEST_COPY, 12)
        run = len(text) - len(text.lstrip("N"))
        if run >= 4:
            out, size = out + b"\x1e%d\4" % (run - 4), run
        elif size <= len(text) and (at := reference.find(text[:size])) >= 0:
            length = b"" if at + size == len(reference) else b",%d" % (size - SHORTEST_COPY)
            out, cursor = out + b"%d%s." % (at - cursor, length), at + size
        else:
            is_same = reference[cursor : cursor + 1] == text[0]
            out += b"!" if is_same else bytes([65 + LETTERS.index(text[0])])
            cursor, size = cursor + 1, 1
        text = text[size:]
    return out


def as_tuples(codes):
    width, base = next(own for own in [(4, 4), (3, 6), (2, 16)] if max(codes) < own[1])
    groups = [codes[start : start + width] for start in range(0, len(codes) + 1, width)]
    values = [sum(code * base**n for n, code in enumerate(group[::-1])) for group in groups]
    return bytes([*values, width << 4 | len(codes) % width])


def coded_name(name, before):
    if before is None or name.count(" ") != before.count(" "):
        return name.encode()
    words = []
    for word, old in zip(name.split(" "), before.split(" "), strict=True):
        if word == old:
            words.append(b"\x81")
        elif len(word) == len(old):
            words.append(bytes(255 if a == b else ord(a) for a, b in zip(word, old, strict=True)))
        else:
            words.append(word.encode())
    return b" ".join(words)


class Writer:
    def __init__(self, rng, pack_size, *, packs_parts=True):
        self.rng, self.pack_size, self.packs_parts = rng, pack_size, packs_parts
        self.streams, self.members = defaultdict(list), defaultdict(list)

    def segments(self, text):
        """Yield the group, member, length and strand of each."""
        start = 0
        while start < len(text) - (OVERLAP if start else 0):
            own = text[start : start + OVERLAP + self.rng.randint(1, 200)]
            start += max(len(own) - OVERLAP, 1) if len(own) > OVERLAP else len(text)
            if is_reversed := self.rng.random() < 0.5:
                own = own[::-1].translate(str.maketrans("ACGT", "TGCA"))
            members = self.members[group := self.rng.choice([0, 15, 16, 17, 65])]
            if own not in members:
                members.append(own)
            yield group, members.index(own), len(own), is_reversed

    def add_batch(self, samples):
        names, shape, rows = numbers([len(samples)]), [len(samples)], []
        highest = defaultdict(int)
        for contigs in samples:
            names += numbers([len(contigs)])
            shape.append(len(contigs))
            for before, name in itertools.pairwise([None, *contigs]):
                names += coded_name(name, before) + b"\0"
                shape.append(len(segments := list(self.segments(contigs[name]))))
                for group, member, length, is_reversed in segments:
                    is_plain = not (highest[group] and member)
                    code = member if is_plain else near(member, highest[group] + 1) + 1
                    highest[group] = max(highest[group], member)
                    rows.append((group, code, near(length, USUAL_LENGTH + OVERLAP), is_reversed))
        tables = [numbers(shape), *(numbers(row[n] for row in rows) for n in range(4))]
        packed = list(map(compress, tables))
        sizes = numbers(len(own) for pair in zip(tables, packed, strict=True) for own in pair)
        self.streams["collection-contigs"].append((compress(names), len(names)))
        self.streams["collection-details"].append((sizes + b"".join(packed), 0))

    def part(self, data, *, is_reference=False):
        forms = [(data, 0), (compress(data) + b"\0", len(data))]
        if is_reference:
            forms.append((compress(as_tuples(data)) + b"\1", len(data)))
        return self.rng.choice(forms) if self.packs_parts else forms[0]

    def add_groups(self):
        symbols = digits + ascii_uppercase + ascii_lowercase + "_#"
        for group, members in self.members.items():
            name = "x" + symbols[group % 64] + symbols[1] * (group >= 64)
            coded = list(map(numbered, members))
            if group >= 16:
                self.streams[name + "r"].append(self.part(coded[0], is_reference=True))
                coded = [changes(self.rng, member, members[0]) for member in members[1:]]
            for first in range(0, len(coded), self.pack_size):
                pack = b"".join(own + b"\xff" for own in coded[first : first + self.pack_size])
                self.streams[name + "d"].append(self.part(pack))

    def archive(self, samples, version=3):
        """`samples` has, for each name, a mapping of its contigs' headers to their letters."""
        contigs = list(samples.values())
        for first in range(0, len(samples), self.pack_size):
            self.add_batch(contigs[first : first + self.pack_size])
        self.add_groups()
        self.streams |= {f"unused{number}": [] for number in range(60)}
        names = numbers([len(samples)]) + b"".join(name.encode() + b"\0" for name in samples)
        options = struct.pack("<4I", OVERLAP, SHORTEST_COPY, self.pack_size, USUAL_LENGTH)
        self.streams["collection-samples"] = [(compress(names), len(names))]
        self.streams["params"] = [(options, 0)]
        self.streams["file_type_info"] = [(b"file_version_major\0%d\0" % version, 1)]
        body, footer = b"", sized(len(self.streams))
        for name, parts in self.streams.items():
            footer += name.encode() + b"\0" + sized(len(parts)) + sized(0)
            for data, size in parts:
                footer += sized(len(body)) + sized(len(data))
                body += sized(size) + data
        return body + footer + struct.pack("<Q", len(footer))
