"""Measure the share of a command's CPU time in which a thread holds the GIL.

N cores gain at most the inverse of that share. A preloaded library stands in for the two functions
with which Python gives the GIL up and takes it back, and adds up the CPU time between them. That
needs a C compiler, and a Python whose library is shared. Imports are left out.
"""

import os
import shlex
import subprocess
import sys
from pathlib import Path

COUNTER = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <time.h>

double seconds_held;  /* Only the thread that has the GIL writes this. */
static __thread double since;
static void *(*give_up)(void);
static void (*take_back)(void *);

__attribute__((constructor)) static void find_originals(void) {
    give_up = dlsym(RTLD_NEXT, "PyEval_SaveThread");
    take_back = dlsym(RTLD_NEXT, "PyEval_RestoreThread");
}

static double cpu_seconds(void) {
    struct timespec used;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return used.tv_sec + used.tv_nsec / 1e9;
}

void *PyEval_SaveThread(void) {
    seconds_held += cpu_seconds() - since;
    return give_up();
}

void PyEval_RestoreThread(void *state) {
    take_back(state);
    since = cpu_seconds();
}
"""

COMMAND = """
import ctypes, os, sys, time
import panbwt._api.build, panbwt._cli.building
from panbwt._cli import main

held, leave = ctypes.c_double.in_dll(ctypes.CDLL(None), "seconds_held"), os._exit
before = held.value

def report(status):
    print((held.value - before) / time.process_time(), flush=True)
    leave(status)

os._exit = report
main()
"""


def share_with_gil(command: str, folder: Path) -> float | None:
    """Run a command of panbwt in this folder. Gives None if the share cannot be measured."""
    library = folder / "gil.so"
    compiler = ["cc", "-O2", "-shared", "-fPIC", "-xc", "-", "-o", str(library)]
    subprocess.run(compiler, input=COUNTER, text=True, check=True)
    done = subprocess.run(
        [sys.executable, "-c", COMMAND, *shlex.split(command)[1:]],
        cwd=folder,
        env=os.environ | {"LD_PRELOAD": str(library)},
        capture_output=True,
        text=True,
    )
    return None if done.returncode else float(done.stdout) or None
