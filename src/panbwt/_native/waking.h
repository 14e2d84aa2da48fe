/* Lets a thread that mostly sleeps take a core at once when it wakes. */
#ifndef PANBWT_WAKING_H
#define PANBWT_WAKING_H

#ifdef __linux__
#include <stdint.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Since Linux 6.12, a thread that asks for short time slices goes before those with long ones.
 * The C library may not have this call, nor its struct. If it fails, nothing is lost. */
static inline void wake_promptly(void) {
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice;
        uint32_t priority;
        uint64_t slice_nanoseconds, deadline, period;
    } wanted = {sizeof wanted, 0, 0, getpriority(PRIO_PROCESS, 0), 0, 100000, 0, 0};
    syscall(SYS_sched_setattr, 0, &wanted, 0);
}
#else
static inline void wake_promptly(void) {}
#endif

#endif
