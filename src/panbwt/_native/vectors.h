/* The few loops that need vector instructions, each with a portable twin.
 *
 * They stand apart because <immintrin.h> takes longer to compile than most kernels do.
 */
#ifndef PANBWT_VECTORS_H
#define PANBWT_VECTORS_H

#include "intrinsics.h"

#ifdef __x86_64__
#include <immintrin.h>
#define AVX2 __attribute__((target("avx2,bmi,popcnt"), unused))
#define LOAD(p) _mm256_loadu_si256((const __m256i *)(p))
#define ALL(byte) _mm256_set1_epi8(byte)
#define AHEAD 2048 /* a block outgrows the L2 cache, and the CPU prefetches only within a page */

/* table[64 + byte % 32] for each byte, given the two halves of that stretch of the table. */
AVX2 static inline __m256i look_up(__m256i bytes, __m256i low, __m256i high) {
    return _mm256_blendv_epi8(_mm256_shuffle_epi8(low, bytes), _mm256_shuffle_epi8(high, bytes),
                              _mm256_slli_epi16(bytes, 3));
}

AVX2 static inline __m256i twice(const uint8_t *sixteen) {
    return _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)sixteen));
}

AVX2 static inline uint32_t equal(__m256i a, __m256i b) {
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b));
}

AVX2 static int64_t common_prefix_avx2(const uint8_t *a, const uint8_t *b) {
    for (int64_t i = 0;; i += 64) {
        __builtin_prefetch(a + i + AHEAD);
        __builtin_prefetch(b + i + AHEAD);
        uint64_t same = equal(LOAD(a + i), LOAD(b + i)) |
                        (uint64_t)equal(LOAD(a + i + 32), LOAD(b + i + 32)) << 32;
        if (~same) return i + __builtin_ctzll(~same);
    }
}

/* Gives zero, case apart, for each byte that is one of ACGTN: their low four bits all differ. */
AVX2 static inline __m256i copy_bases(const uint8_t *in, uint8_t *out, __m256i codes) {
    static const uint8_t bases[16] = {1, 'A', 0, 'C', 'T', 0, 0, 'G', 0, 0, 0, 0, 0, 0, 'N', 0};
    __m256i bytes = LOAD(in);
    _mm256_storeu_si256((__m256i *)out, _mm256_shuffle_epi8(codes, bytes));
    return _mm256_xor_si256(bytes, _mm256_shuffle_epi8(twice(bases), bytes));
}

/* Knowing where lines end is far cheaper than finding out. */
AVX2 static int64_t copy_lines_avx2(const uint8_t *in, int64_t size, uint8_t *out,
                                    const uint8_t *table, int64_t width) {
    uint8_t by_low_bits[16];
    memcpy(by_low_bits, table + 64, 16);
    by_low_bits['T' % 16] = table['T'];
    const __m256i codes = twice(by_low_bits);
    int64_t lines = 0;
    for (; size > width && in[width] == '\n'; in += width + 1, size -= width + 1, out += width) {
        __builtin_prefetch(in + AHEAD);
        __builtin_prefetch(out + AHEAD);
        __m256i others = _mm256_or_si256(copy_bases(in, out, codes),
                                         copy_bases(in + width - 32, out + width - 32, codes));
        for (int64_t i = 32; i < width - 32; i += 32)
            others = _mm256_or_si256(others, copy_bases(in + i, out + i, codes));
        if (!_mm256_testz_si256(others, ALL(~32))) break;
        lines++;
    }
    return lines;
}

AVX2 static int64_t copy_letters_avx2(const uint8_t *in, int64_t size, uint8_t *out,
                                      const uint8_t *table) {
    const __m256i low = twice(table + 64), high = twice(table + 80);
    int64_t i = 0;
    for (; i + 32 <= size; i += 32) {
        __m256i bytes = LOAD(in + i);
        __m256i shifted = _mm256_add_epi8(_mm256_or_si256(bytes, ALL(32)), ALL(128 - 'a'));
        uint32_t others = (uint32_t)_mm256_movemask_epi8(_mm256_cmpgt_epi8(shifted, ALL(-103)));
        _mm256_storeu_si256((__m256i *)(out + i), look_up(bytes, low, high));
        if (others) return i + __builtin_ctz(others);
    }
    return i;
}

AVX2 static int64_t reverse_complement_avx2(const uint8_t *in, int64_t size, uint8_t *out,
                                            const uint8_t *table) {
    const __m256i low = twice(table + 64), high = twice(table + 80);
    const __m256i backwards = _mm256_setr_epi64x(0x08090a0b0c0d0e0f, 0x0001020304050607,
                                                 0x08090a0b0c0d0e0f, 0x0001020304050607);
    int64_t i = 0;
    for (; i + 32 <= size; i += 32) {
        __m256i bytes = _mm256_shuffle_epi8(LOAD(in + size - i - 32), backwards);
        bytes = _mm256_permute4x64_epi64(bytes, 0x4e);
        bytes = _mm256_blendv_epi8(bytes, look_up(bytes, low, high), _mm256_slli_epi16(bytes, 1));
        _mm256_storeu_si256((__m256i *)(out + i), bytes);
    }
    return i;
}
#endif

/* The strings must differ somewhere, and 64 bytes past that place must be readable. */
static inline int64_t common_prefix(const uint8_t *a, const uint8_t *b) {
#ifdef __x86_64__
    if (has_avx2) return common_prefix_avx2(a, b);
#endif
    for (int64_t i = 0;; i += 8) {
        uint64_t differ = load_word(a + i) ^ load_word(b + i);
        if (differ) return i + __builtin_ctzll(differ) / 8;
    }
}

/* Copy leading A-Z and a-z through `table`, and count them. It may stop early, and may write 32
 * bytes more than it reports. */
static inline int64_t copy_letters(const uint8_t *in, int64_t size, uint8_t *out,
                                   const uint8_t *table) {
#ifdef __x86_64__
    if (has_avx2) return copy_letters_avx2(in, size, out, table);
#endif
    int64_t i = 0;
    for (; i < size && (uint8_t)((in[i] | 32) - 'a') < 26; i++) out[i] = table[in[i]];
    return i;
}

/* Copy leading lines of `width` bases through `table`, without their newlines, and count them. It
 * may stop early, and may write a line more than it reports. */
static inline int64_t copy_lines(const uint8_t *in, int64_t size, uint8_t *out,
                                 const uint8_t *table, int64_t width) {
#ifdef __x86_64__
    if (has_avx2 && width >= 32) return copy_lines_avx2(in, size, out, table, width);
#endif
    return 0;
}

/* Every byte is below 96, and `table` leaves those below 64 as they are. */
static inline void reverse_complement(const uint8_t *in, int64_t size, uint8_t *out,
                                      const uint8_t *table) {
    int64_t i = 0;
#ifdef __x86_64__
    if (has_avx2) i = reverse_complement_avx2(in, size, out, table);
#endif
    for (; i < size; i++) out[i] = table[in[size - 1 - i]];
}

#endif
