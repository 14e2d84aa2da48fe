/* Gives a thread an alarm of its own, which interrupts it to call a function.
 *
 * Only Linux can send a timer's signal to one thread. Elsewhere no alarm can be made.
 */
#ifndef PANBWT_ALARM_H
#define PANBWT_ALARM_H

#include <stdint.h>

/* It is given the thread's `argument`, and returns the microseconds until the next call, or 0. */
typedef int64_t (*alarm_call)(void *argument);

/* While this is set, the thread holds a lock that the function takes, so the call is put off. */
static __thread volatile int alarm_must_wait;

#ifdef __linux__
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define ALARM_SIGNAL (SIGRTMAX - 5)
#define ALARM_SOON 50

static __thread struct {
    alarm_call volatile call;
    void *argument;
    int timer;
} own_alarm;

/* Have it go off after so many microseconds, under a second. With 0, it does not go off. */
static void set_alarm(int64_t microseconds) {
    struct itimerspec times = {{0, 0}, {0, microseconds * 1000}};
    if (own_alarm.call) syscall(SYS_timer_settime, own_alarm.timer, 0, &times, NULL);
}

static void on_alarm(int number) {
    int error = errno;
    if (own_alarm.call) set_alarm(alarm_must_wait ? ALARM_SOON : own_alarm.call(own_alarm.argument));
    errno = error;
}

/* Nothing is made if the program has a use of its own for the signal. */
static void make_alarm(alarm_call call, void *argument) {
    struct sigaction action;
    if (sigaction(ALARM_SIGNAL, NULL, &action)) return;
    if (action.sa_handler != SIG_DFL && action.sa_handler != on_alarm) return;
    memset(&action, 0, sizeof action);
    action.sa_handler = on_alarm;
    action.sa_flags = SA_RESTART;
    /* This is the kernel's struct sigevent. C libraries name its thread field differently. */
    struct {
        void *value;
        int signal, notify, thread, unused[13];
    } event = {NULL, ALARM_SIGNAL, SIGEV_THREAD_ID, (int)syscall(SYS_gettid), {0}};
    alarm_must_wait = 0; /* The first use of a thread's variable may allocate, as no handler may. */
    if (sigaction(ALARM_SIGNAL, &action, NULL)) return;
    if (syscall(SYS_timer_create, CLOCK_MONOTONIC, &event, &own_alarm.timer)) return;
    own_alarm.argument = argument;
    own_alarm.call = call;
}

static void drop_alarm(void) {
    if (!own_alarm.call) return;
    own_alarm.call = NULL;
    syscall(SYS_timer_delete, own_alarm.timer);
}
#else
static void make_alarm(alarm_call call, void *argument) {}
static void set_alarm(int64_t microseconds) {}
static void drop_alarm(void) {}
#endif

#endif
