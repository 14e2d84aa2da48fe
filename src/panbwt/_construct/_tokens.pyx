"""Turns tokens back into text."""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

from panbwt._construct._dictionary cimport Token
from panbwt._native.base cimport address_of, bytes_of, longs_of
from panbwt._native.buffer cimport Buffer, extend

import numpy as np


def spell(reference, tables, const int64_t[::1] novel, const uint32_t[::1] string):
    cdef const uint8_t* letters = bytes_of(reference)
    cdef const Token* tokens = <Token*>address_of(tables.tokens, sizeof(Token))
    cdef const uint8_t* gap_text = bytes_of(tables.gap_text)
    cdef const int64_t* gap_starts = longs_of(tables.gap_starts)
    cdef Buffer out = Buffer()
    cdef Token token
    cdef int64_t i, size
    with nogil:
        for i in range(string.shape[0]):
            token = tokens[string[i]]
            memcpy(extend(out, token.span), letters + token.q, token.span)
            size = novel[token.gap]
            memcpy(extend(out, size), gap_text + gap_starts[token.gap] + 1, size)
    return out.take(np.uint8)
