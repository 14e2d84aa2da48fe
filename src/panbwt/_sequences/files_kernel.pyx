"""Reads many files in one call. In Python, each system call would take the GIL again."""

from libc.stdint cimport int64_t, uint8_t
from posix.fcntl cimport O_CLOEXEC, O_RDONLY, open
from posix.stat cimport S_ISREG, stat, struct_stat
from posix.unistd cimport close, pread

from panbwt._native.base cimport bytes_of, longs_of

import os
from itertools import pairwise

import numpy as np

from panbwt._arrays import offsets


cdef bint read_fully(int descriptor, void* out, int64_t size, int64_t offset) noexcept nogil:
    cdef int64_t count, done = 0
    while done < size:
        count = pread(descriptor, <uint8_t*>out + done, size - done, offset + done)
        if count <= 0:
            return False
        done += count
    return True


cdef int64_t read_ends(const char* path, uint8_t* start, int64_t most, uint8_t* end) noexcept nogil:
    """Read a file's start and its last four bytes. Give its size, or 0 if that cannot be done."""
    cdef struct_stat status
    # A named pipe is never opened, since its writer would take that for the real reading.
    if stat(path, &status) or not S_ISREG(status.st_mode) or status.st_size < 4:
        return 0
    cdef int descriptor = open(path, O_RDONLY | O_CLOEXEC)
    if descriptor < 0:
        return 0
    cdef bint is_read = (
        read_fully(descriptor, start, min(most, <int64_t>status.st_size), 0)
        and read_fully(descriptor, end, 4, status.st_size - 4)
    )
    close(descriptor)
    return status.st_size if is_read else 0


def read_files(paths, limits):
    """List for each file its size, its bytes up to its limit, and its last four as a number.

    The size is 0 for whatever is not a regular file that can be read.
    """
    encoded = [os.fsencode(path) + b"\0" for path in paths]
    names, name_starts = b"".join(encoded), offsets(np.array(list(map(len, encoded))))
    starts = offsets(np.array(limits))
    data = np.empty(starts[len(paths)], np.uint8)
    sizes, ends = np.zeros(len(paths), np.int64), np.zeros(4 * len(paths), np.uint8)
    cdef const char* name = names
    cdef const int64_t* name_start = longs_of(name_starts)
    cdef const int64_t* start = longs_of(starts)
    cdef uint8_t* out = bytes_of(data)
    cdef uint8_t* end = bytes_of(ends)
    cdef int64_t* size = longs_of(sizes)
    cdef int64_t i, count = len(paths)
    with nogil:
        for i in range(count):
            size[i] = read_ends(
                name + name_start[i], out + start[i], start[i + 1] - start[i], end + 4 * i
            )
    view = memoryview(data)
    return [
        (own_size, view[first:stop][:own_size], last)
        for own_size, (first, stop), last
        in zip(sizes.tolist(), pairwise(starts.tolist()), ends.view("<u4").tolist())
    ]
