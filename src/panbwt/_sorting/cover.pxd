"""A difference cover: for any two positions, some shift under PERIOD takes both into the sample.

    period 7, sample positions 0 1 3       x x . x . . . x x . x . . .
                                    a     b                     five on, both are samples
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t


cdef enum:
    PERIOD = 183  # This is at most DEEP.
    SIZE = 14


cdef enum:  # These say how a row is tied with the row above it.
    DISTINCT, EQUAL, UNSETTLED


ctypedef struct Cover:
    uint8_t wait[PERIOD]  # For each phase, this has the distance to the next sample position.
    uint8_t number[PERIOD]  # For the phase of each sample position, this has its number.
    # For each distance, this has the sample position that has another so far on.
    uint8_t meeting[PERIOD]


cdef inline void fill_cover(Cover* cover) noexcept nogil:
    cdef int[SIZE] phases = [0, 1, 3, 16, 23, 28, 42, 76, 82, 86, 119, 137, 154, 175]
    cdef int i, j
    for i in range(SIZE):
        cover.number[phases[i]] = i
        for j in range(phases[i - 1] + 1 if i else 0, phases[i] + 1):
            cover.wait[j] = phases[i] - j
        for j in range(SIZE):
            cover.meeting[(phases[j] - phases[i] + PERIOD) % PERIOD] = phases[i]
    for j in range(phases[SIZE - 1] + 1, PERIOD):
        cover.wait[j] = PERIOD - j


cdef inline int64_t sample_number(const Cover* cover, uint64_t position) noexcept nogil:
    return position // PERIOD * SIZE + cover.number[position % PERIOD]


cdef inline int64_t shift_of(const Cover* cover, uint64_t a, uint64_t b) noexcept nogil:
    """Give the shift under PERIOD that takes both positions to sample positions."""
    cdef int phase = a % PERIOD, distance = <int>(b % PERIOD) - phase
    cdef int shift = cover.meeting[distance + PERIOD if distance < 0 else distance] - phase
    return shift + PERIOD if shift < 0 else shift
