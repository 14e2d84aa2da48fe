"""Scores the genomes for each read, from the positions of its matches."""

cimport cython
from libc.math cimport log2
from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport address_of, longs_of

import numpy as np


def bits_in(const uint8_t[::1] text, const int64_t[::1] starts, const int64_t[::1] stops):
    """Give each range's length times the entropy of its bases."""
    result = np.zeros(starts.shape[0])
    cdef double[::1] bits = result
    cdef int64_t match, i
    cdef int64_t counts[4]
    cdef double size
    with nogil:
        for match in range(starts.shape[0]):
            counts[0] = counts[1] = counts[2] = counts[3] = 0
            for i in range(starts[match], stops[match]):
                counts[text[i] >> 1 & 3] += 1  # These two bits tell A, C, G and T apart.
            size = stops[match] - starts[match]
            for i in range(4):
                if counts[i]:
                    bits[match] += counts[i] * log2(size / counts[i])
    return result


@cython.final
cdef class Scorer:
    """A genome's score is the number of the read's letters in the matches that it has.

    After `finish`, each read has the best of the `scores`, the number of `ties` that have it, the
    `genomes` and `groups` that they agree on or else -1, and a row of `tied` with a bit for each.
    """

    cdef object kept
    cdef const int64_t* starts
    cdef const int64_t* owners
    cdef const int64_t* guide
    cdef const int64_t* group_of
    cdef int shift
    cdef int64_t last_position

    cdef int64_t read  # Its matches are being added.
    cdef int64_t[::1] score_of, stop_of  # Each genome's last match has stopped there.
    cdef int64_t[::1] scored  # The first `count` of these genomes have a score.
    cdef int64_t count
    cdef readonly int64_t[::1] scores, ties, genomes, groups
    cdef readonly uint64_t[:, ::1] tied

    def __init__(self, int64_t reads, genome_map, group_of):
        self.kept = genome_map, group_of
        self.starts, self.owners = longs_of(genome_map.starts), longs_of(genome_map.genomes)
        self.guide, self.shift = longs_of(genome_map.guide), genome_map.shift
        self.last_position, self.group_of = genome_map.starts.max() - 1, longs_of(group_of)
        self.score_of, self.stop_of, self.scored = np.zeros((3, len(group_of)), np.int64)
        self.scores, self.ties = np.zeros((2, reads), np.int64)
        self.genomes, self.groups = np.full((2, reads), -1)
        self.tied = np.zeros((reads, (len(group_of) + 63) // 64), np.uint64)

    cdef inline int64_t genome_at(self, int64_t position) noexcept nogil:
        position = min(max(position, 0), self.last_position)
        cdef int64_t stretch = self.guide[position >> self.shift]
        while self.starts[stretch + 1] <= position:
            stretch += 1
        return self.owners[stretch]

    cdef void close_read(self) noexcept nogil:
        cdef int64_t i, genome, best = 0, ties = 0, last = -1, group = -1
        for i in range(self.count):
            best = max(best, self.score_of[self.scored[i]])
        for i in range(self.count):
            genome = self.scored[i]
            if self.score_of[genome] == best:
                self.tied[self.read, genome >> 6] |= <uint64_t>1 << (genome & 63)
                group = self.group_of[genome] if not ties or group == self.group_of[genome] else -1
                ties, last = ties + 1, genome
            self.score_of[genome] = self.stop_of[genome] = 0
        if ties:
            self.scores[self.read], self.ties[self.read] = best, ties
            self.genomes[self.read], self.groups[self.read] = last if ties == 1 else -1, group
        self.count = 0

    def add(self, const int64_t[:, ::1] matches, const int64_t[::1] counts, positions):
        """Take rows of read, start and stop, in order. Each has so many of the positions."""
        cdef const int64_t* position = <int64_t*>address_of(positions, 8)
        cdef int64_t match, i, genome, start, stop
        with nogil:
            for match in range(matches.shape[0]):
                if matches[match, 0] != self.read:
                    self.close_read()
                self.read, start, stop = matches[match, 0], matches[match, 1], matches[match, 2]
                for i in range(counts[match]):
                    genome = self.genome_at(position[i])
                    if not self.score_of[genome]:
                        self.scored[self.count] = genome
                        self.count += 1
                    self.score_of[genome] += stop - max(start, self.stop_of[genome])
                    self.stop_of[genome] = stop
                position += counts[match]

    def finish(self):
        self.close_read()
