"""Mapped files, and a watch that gives their pages back to the system as the limit nears.

Giving pages back is always safe, since a page comes back from its file. The watch never takes the
GIL, so that nothing holds it up.
"""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from cpython.exc cimport PyErr_SetFromErrno
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_release_lock,
    PyThread_type_lock,
)
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport strtoll
from posix.mman cimport (
    MADV_DONTNEED, MADV_SEQUENTIAL, MADV_WILLNEED, MAP_FAILED, MAP_SHARED, PROT_READ, PROT_WRITE,
    madvise, mmap, munmap,
)
from posix.unistd cimport close, pread, usleep

from panbwt._native.base cimport load_shared, store_shared

import os


cdef extern from "waking.h" nogil:
    void wake_promptly()


cdef enum:
    SHORTEST_SLEEP = 50  # These are in microseconds.
    LONGEST_SLEEP = 20000
    EAGER_SLEEP = 500
    EAGER_BYTES = 1 << 24  # An eager watch lets memory grow by so much, or else by a quarter.


# All mappings are in a ring, which the lock guards.
cdef struct Link:
    Link* before
    Link* after
    uint8_t* start
    int64_t size
    bint favoured
    void* mapping


cdef Link ring
ring.before = ring.after = &ring
cdef PyThread_type_lock lock = PyThread_allocate_lock()
cdef int64_t page_size = os.sysconf("SC_PAGE_SIZE")


cpdef void take_lock() noexcept nogil:
    PyThread_acquire_lock(lock, WAIT_LOCK)


def _renew_lock():
    """A watch may hold the lock as the process forks, and the child has no such thread."""
    global lock
    lock = PyThread_allocate_lock()


os.register_at_fork(after_in_child=_renew_lock)


@cython.final
cdef class Mapping:
    """A whole file as a buffer."""

    cdef Link link
    cdef bint writable
    cdef readonly int descriptor  # With this, it can be read without its pages. It may be -1.

    def __cinit__(self, int descriptor, *, bint writable, bint keep_open=True):
        self.descriptor, self.writable = -1, writable
        cdef int64_t size = os.fstat(descriptor).st_size
        cdef int access = PROT_READ | PROT_WRITE if writable else PROT_READ
        cdef void* start = mmap(NULL, size, access, MAP_SHARED, descriptor, 0)
        if start == MAP_FAILED:
            PyErr_SetFromErrno(OSError)
        take_lock()
        self.link = Link(&ring, ring.after, <uint8_t*>start, size, False, <void*>self)
        self.link.after.before = ring.after = &self.link
        PyThread_release_lock(lock)
        if keep_open:
            self.descriptor = os.dup(descriptor)

    def __dealloc__(self):
        if self.link.start:
            take_lock()
            self.link.before.after, self.link.after.before = self.link.after, self.link.before
            PyThread_release_lock(lock)
            munmap(self.link.start, self.link.size)
        if self.descriptor >= 0:
            close(self.descriptor)

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.link.start, self.link.size, not self.writable, flags)

    def __len__(self):
        return self.link.size

    def read_ahead(self):
        """Tell the system that it will be read from end to end."""
        madvise(self.link.start, self.link.size, MADV_SEQUENTIAL)

    def read_soon(self, int64_t start, int64_t stop):
        """Have the system read these bytes into its cache."""
        start -= start % page_size
        with nogil:
            madvise(self.link.start + start, stop - start, MADV_WILLNEED)


def mapping_at(size_t address):
    """Give the mapping that holds this address, and its offset in that; or None."""
    cdef uint8_t* wanted = <uint8_t*>address
    take_lock()
    cdef Link* link = ring.after
    while link != &ring and not link.start <= wanted < link.start + link.size:
        link = link.after
    PyThread_release_lock(lock)
    return None if link == &ring else (<object>link.mapping, wanted - link.start)


def favour_only(mappings):
    """Make the pages of just these mappings the last to be given back."""
    cdef Mapping mapping
    take_lock()
    cdef Link* link = ring.after
    while link != &ring:
        store_shared(&link.favoured, False)
        link = link.after
    PyThread_release_lock(lock)
    for mapping in mappings:
        store_shared(&mapping.link.favoured, True)


cdef void drop_pages(bint favoured_too) noexcept nogil:
    take_lock()
    cdef Link* link = ring.after
    while link != &ring:
        if favoured_too or not load_shared(&link.favoured):
            madvise(link.start, link.size, MADV_DONTNEED)
        link = link.after
    PyThread_release_lock(lock)


def give_back_all():
    with nogil:
        drop_pages(favoured_too=True)


@cython.final
cdef class Watch:
    """Checks the memory in use, the more often the nearer the limit is."""

    cdef int descriptor
    cdef int64_t limit, guard, speed
    cdef bint is_eager, stopped, overrun

    def __init__(self, int descriptor, int64_t limit, int64_t guard, int64_t speed, bint is_eager):
        """It takes over the descriptor of /proc/self/statm, which is -1 if there is no such file.

        Pages are given back `guard` bytes short of the limit, and by an eager watch early.
        Memory grows by at most `speed` bytes in a microsecond.
        """
        self.descriptor, self.limit, self.guard, self.speed = descriptor, limit, guard, speed
        self.is_eager = is_eager

    def __dealloc__(self):
        if self.descriptor >= 0:
            close(self.descriptor)

    @property
    def is_overrun(self):
        """Tell whether the limit was close at the last check, even with all pages given back."""
        return bool(load_shared(&self.overrun))

    def stop(self):
        store_shared(&self.stopped, True)

    cdef int64_t in_use(self) noexcept nogil:
        cdef char text[128]
        cdef char* field = text
        text[max(pread(self.descriptor, text, sizeof(text) - 1, 0), 0)] = 0
        strtoll(field, &field, 10)
        return strtoll(field, &field, 10) * page_size

    cdef int64_t hold_to_limit(self) noexcept nogil:
        """Give pages back if the limit is near, and return the microseconds until it may be."""
        cdef int64_t room = self.limit - self.in_use()
        if room < self.guard:
            drop_pages(favoured_too=False)
            room = self.limit - self.in_use()
        if room < self.guard * 7 // 8:
            drop_pages(favoured_too=True)
            room = self.limit - self.in_use()
        store_shared(&self.overrun, room < self.guard // 2)
        cdef int64_t sleep = (room - self.guard // 2) // self.speed
        return min(max(sleep, <int64_t>SHORTEST_SLEEP), <int64_t>LONGEST_SLEEP)

    def run(self):
        cdef int64_t least = 0, sleep  # So little has been in use since pages were given back.
        with nogil:
            wake_promptly()
            while not load_shared(&self.stopped):
                if self.is_eager:
                    least = min(least, self.in_use())
                    if self.in_use() > least + max(least // 4, <int64_t>EAGER_BYTES):
                        drop_pages(favoured_too=False)
                        least = self.in_use()
                sleep = self.hold_to_limit()
                usleep(min(sleep, <int64_t>EAGER_SLEEP) if self.is_eager else sleep)
