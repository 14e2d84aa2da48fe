/* Rank within sixteen runs, given where each stops. */
#ifndef PANBWT_TALLY_H
#define PANBWT_TALLY_H

#include "intrinsics.h"

#ifdef __x86_64__
#include <emmintrin.h>

/* How far eight runs reach past the offset. */
static inline __m128i beyond(const uint16_t *stops, unsigned offset) {
    return _mm_subs_epu16(_mm_loadu_si128((const __m128i *)stops), _mm_set1_epi16((short)offset));
}

static inline __m128i chosen(unsigned runs) {
    const __m128i bits = _mm_setr_epi16(1, 2, 4, 8, 16, 32, 64, 128);
    return _mm_cmpeq_epi16(_mm_and_si128(_mm_set1_epi16((short)runs), bits), bits);
}
#endif

/* The run that holds the row at this offset. */
static inline int run_at(const uint16_t *stops, unsigned offset) {
#ifdef __x86_64__
    if (__builtin_expect(has_avx2, 1)) {
        const __m128i zero = _mm_setzero_si128();
        __m128i low = _mm_cmpeq_epi16(beyond(stops, offset), zero);
        __m128i high = _mm_cmpeq_epi16(beyond(stops + 8, offset), zero);
        return __builtin_ctz(~_mm_movemask_epi8(_mm_packs_epi16(low, high)));
    }
#endif
    int run = 0;
    while (run < 16 && stops[run] <= offset) run++;
    return run;
}

/* The rows before this offset that are in the runs whose bits are set. */
static inline int64_t rows_before(const uint16_t *stops, unsigned runs, unsigned offset) {
#ifdef __x86_64__
    if (__builtin_expect(has_avx2, 1)) {
        const __m128i *halves = (const __m128i *)stops;
        __m128i low = _mm_sub_epi16(_mm_loadu_si128(halves), beyond(stops, offset));
        __m128i high = _mm_sub_epi16(_mm_loadu_si128(halves + 1), beyond(stops + 8, offset));
        high = _mm_sub_epi16(high, _mm_or_si128(_mm_slli_si128(high, 2), _mm_srli_si128(low, 14)));
        low = _mm_sub_epi16(low, _mm_slli_si128(low, 2));
        __m128i sum = _mm_and_si128(low, chosen(runs));
        sum = _mm_add_epi16(sum, _mm_and_si128(high, chosen(runs >> 8)));
        sum = _mm_add_epi16(sum, _mm_srli_si128(sum, 8));
        sum = _mm_add_epi16(sum, _mm_srli_si128(sum, 4));
        return (uint16_t)_mm_cvtsi128_si32(_mm_add_epi16(sum, _mm_srli_si128(sum, 2)));
    }
#endif
    unsigned rows = 0, start = 0;
    for (int run = 0; run < 16; run++) {
        unsigned stop = stops[run] < offset ? stops[run] : offset;
        rows += (runs >> run & 1) * (stop - start);
        start = stop;
    }
    return rows;
}

#endif
