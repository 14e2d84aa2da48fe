/* The few loops that need vector instructions, each with a portable twin.
 *
 * AVX2 is chosen when the module loads, so one binary runs on any x86-64. Setting PANBWT_PORTABLE
 * in the environment chooses the twins, which is how the tests reach them.
 */
#ifndef PANBWT_INTRINSICS_H
#define PANBWT_INTRINSICS_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "panbwt needs a little-endian machine"
#endif

#ifdef PANBWT_CHECKED
#define check_bounds(i, size) ((uint64_t)(i) < (uint64_t)(size) ? (void)0 : abort())
#else
#define check_bounds(i, size) ((void)0)
#endif

#define atomic_or(word, bits) __atomic_fetch_or(word, bits, __ATOMIC_RELAXED)

typedef struct {
    int64_t read, written, lines;
} Copied;

static inline uint64_t load_word(const void *bytes) {
    uint64_t word;
    memcpy(&word, bytes, 8);
    return word;
}

#ifdef __x86_64__
#include <immintrin.h>
#define AVX2 __attribute__((target("avx2,bmi,popcnt"), unused))
#define LOAD(p) _mm256_loadu_si256((const __m256i *)(p))
#define ALL(byte) _mm256_set1_epi8(byte)

static int has_avx2;

__attribute__((constructor)) static void choose_instructions(void) {
    __builtin_cpu_init();
    has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
               !getenv("PANBWT_PORTABLE");
}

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
        uint64_t same = equal(LOAD(a + i), LOAD(b + i)) |
                        (uint64_t)equal(LOAD(a + i + 32), LOAD(b + i + 32)) << 32;
        if (~same) return i + __builtin_ctzll(~same);
    }
}

AVX2 static Copied copy_letters_avx2(const uint8_t *in, int64_t size, uint8_t *out,
                                     const uint8_t *table, int join_lines) {
    const __m256i low = twice(table + 64), high = twice(table + 80);
    const __m256i places = _mm256_setr_epi64x(0x0807060504030201, 0x100f0e0d0c0b0a09,
                                              0x1817161514131211, 0x201f1e1d1c1b1a19);
    const uint32_t joinable = join_lines ? ~0u : 0;
    int64_t read = 0, lines = 0;
    for (; read + 33 <= size; read += 32) {
        __m256i bytes = LOAD(in + read);
        __m256i shifted = _mm256_add_epi8(_mm256_or_si256(bytes, ALL(32)), ALL(128 - 'a'));
        uint32_t others = (uint32_t)_mm256_movemask_epi8(_mm256_cmpgt_epi8(shifted, ALL(-103)));
        uint32_t newlines = equal(bytes, ALL('\n')) & joinable;
        int first = (int)_tzcnt_u32(others);
        /* Close up over the first non-letter without a branch: lines end at every phase. */
        bytes = _mm256_blendv_epi8(bytes, LOAD(in + read + 1),
                                   _mm256_cmpgt_epi8(places, ALL((char)first)));
        _mm256_storeu_si256((__m256i *)(out + read - lines), look_up(bytes, low, high));
        if (others != _blsi_u32(newlines)) {
            read += first;
            break;
        }
        lines += others != 0;
    }
    return (Copied){read, read - lines, lines};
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

static inline int64_t popcount(uint64_t word) {
#ifdef __x86_64__
    if (__builtin_expect(has_avx2, 1)) {
        __asm__ volatile("popcnt %0, %0" : "+r"(word) : : "cc");
        return (int64_t)word;
    }
#endif
    return __builtin_popcountll(word);
}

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

/* Copy leading A-Z and a-z through `table`, leaving out newlines if `join_lines`. It may stop
 * early, and may write 32 bytes more than it reports. */
static inline Copied copy_letters(const uint8_t *in, int64_t size, uint8_t *out,
                                  const uint8_t *table, int join_lines) {
#ifdef __x86_64__
    if (has_avx2) return copy_letters_avx2(in, size, out, table, join_lines);
#endif
    int64_t read = 0;
    for (; read < size && (uint8_t)((in[read] | 32) - 'a') < 26; read++) out[read] = table[in[read]];
    return (Copied){read, read, 0};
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
