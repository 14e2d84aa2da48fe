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

/* A sequence lock. The version is odd during a write, and neither side ever waits. */
static inline uint32_t begin_read(const uint32_t *version) {
    return __atomic_load_n(version, __ATOMIC_ACQUIRE) & ~1u;
}

static inline int end_read(const uint32_t *version, uint32_t begun) {
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    return __atomic_load_n(version, __ATOMIC_RELAXED) == begun;
}

static inline int begin_write(uint32_t *version) {
    if (__atomic_fetch_or(version, 1, __ATOMIC_ACQUIRE) & 1) return 0;
    /* Without this, a reader on aarch64 could see new data beside the old version. */
    __atomic_thread_fence(__ATOMIC_RELEASE);
    return 1;
}

static inline void end_write(uint32_t *version) {
    __atomic_store_n(version, __atomic_load_n(version, __ATOMIC_RELAXED) + 1, __ATOMIC_RELEASE);
}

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
