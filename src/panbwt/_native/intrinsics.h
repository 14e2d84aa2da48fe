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
#include <sys/mman.h>
#include <unistd.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "panbwt needs a little-endian machine"
#endif

#ifdef PANBWT_CHECKED
#define check_bounds(i, size) ((uint64_t)(i) < (uint64_t)(size) ? (void)0 : abort())
#else
#define check_bounds(i, size) ((void)0)
#endif

/* These are for values that threads share, and that say nothing of any other memory. */
#define atomic_or(word, bits) __atomic_fetch_or(word, bits, __ATOMIC_RELAXED)
#define atomic_add(word, amount) __atomic_add_fetch(word, amount, __ATOMIC_RELAXED)
#define load_shared(word) __atomic_load_n(word, __ATOMIC_RELAXED)
#define store_shared(word, value) __atomic_store_n(word, value, __ATOMIC_RELAXED)

/* GCC takes a function that only prefetches to do nothing, and drops the calls to it. The empty
 * assembly is an effect that it has to keep. */
static inline void prefetch(const void *address) {
    __builtin_prefetch(address);
    __asm__ volatile("");
}

/* Lower a word to this value, and tell whether it was higher. */
static inline int atomic_lower(uint32_t *word, uint32_t value) {
    uint32_t seen = load_shared(word);
    while (seen > value)
        if (__atomic_compare_exchange_n(word, &seen, value, 0, __ATOMIC_RELAXED, __ATOMIC_RELAXED))
            return 1;
    return 0;
}

/* Give a byte this value if it is still 0, and return the one that it has then. */
static inline uint8_t set_once(uint8_t *byte, uint8_t value) {
    uint8_t seen = load_shared(byte);
    if (!seen && __atomic_compare_exchange_n(byte, &seen, value, 0, __ATOMIC_RELAXED, __ATOMIC_RELAXED))
        return value;
    return seen;
}

/* Whoever loads a published word also sees what was written before it. Only 0 is replaced. */
#define load_published(word) __atomic_load_n(word, __ATOMIC_ACQUIRE)

static inline int publish(uint64_t *word, uint64_t value) {
    uint64_t empty = 0;
    return __atomic_compare_exchange_n(word, &empty, value, 0, __ATOMIC_RELEASE, __ATOMIC_RELAXED);
}

/* Ask for huge pages, which spare page faults and misses of the TLB. */
static inline void advise_huge(void *start, size_t size) {
#ifdef MADV_HUGEPAGE
    if (size < 1 << 22) return;
    size_t before = (uintptr_t)start % (size_t)sysconf(_SC_PAGESIZE);
    madvise((char *)start - before, size + before, MADV_HUGEPAGE);
#endif
}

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

/* The word is not 0. Without LZCNT, the compiler takes an instruction that is slow on AMD. */
static inline int leading_zeros(uint64_t word) {
#ifdef __x86_64__
    if (__builtin_expect(has_avx2, 1)) {
        __asm__ volatile("lzcnt %0, %0" : "+r"(word) : : "cc");
        return (int)word;
    }
#endif
    return __builtin_clzll(word);
}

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
