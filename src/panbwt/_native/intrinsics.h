/* What C has and Cython lacks.
 *
 * AVX2 is chosen when the module loads, so one binary runs on any x86-64. Setting PANBWT_PORTABLE
 * in the environment chooses the portable twins, which is how the tests reach them.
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

static inline uint64_t load_word(const void *bytes) {
    uint64_t word;
    memcpy(&word, bytes, 8);
    return word;
}

#ifdef __x86_64__
static int has_avx2;

__attribute__((constructor)) static void choose_instructions(void) {
    __builtin_cpu_init();
    has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
               !getenv("PANBWT_PORTABLE");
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

#endif
