"""Compiles the Cython kernels. Everything else about the package is in pyproject.toml."""

import os
import shlex
import shutil
import sys
import sysconfig
from itertools import count
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.modified import newer_group

# This is "thread" for ThreadSanitizer. Anything else but nothing is for ASan and UBSan.
SANITIZE = os.environ.get("PANBWT_SANITIZE", "")
KINDS = "thread" if SANITIZE == "thread" else "address,undefined"
SANITIZERS = [f"-fsanitize={KINDS}", "-fno-sanitize-recover=all"]
CHECKED = ["-O1", "-g", "-fno-wrapv", "-DPANBWT_CHECKED", *SANITIZERS]
# Cython's shortcuts for Python objects are half of the compiler's work, and no hot loop has any.
# VECTORCALL and METH_FASTCALL have to stay: they shape a type that other packages share with us.
SHORTCUTS = """USE_PYLONG_INTERNALS USE_PYLIST_INTERNALS USE_UNICODE_INTERNALS USE_TYPE_SLOTS
    USE_DICT_VERSIONS FAST_THREAD_STATE UNPACK_METHODS"""
FAST = ["-O2", "-funswitch-loops", "-g0", "-Wno-unused-function"]
FAST += [f"-DCYTHON_{name}=0" for name in SHORTCUTS.split()]
BUILD = f"build/checked-{SANITIZE}" if SANITIZE else "build/fast"
SHARED = "panbwt._native.shared"  # Cython's support for memoryviews, compiled once for all


def extension(name, source, flags):
    return Extension(
        name,
        [str(source)],
        include_dirs=["src/panbwt/_native"],
        extra_compile_args=CHECKED if SANITIZE else flags,
        extra_link_args=SANITIZERS if SANITIZE else [],
    )


def check_tools():
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if not shutil.which(compiler):
        sys.exit(
            f"panbwt needs a C compiler, and there is no {compiler}: install build-essential "
            "(Debian, Ubuntu), gcc (Fedora) or Xcode's command line tools (macOS)"
        )
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        version = sysconfig.get_python_version()
        sys.exit(
            f"panbwt needs Python's headers, and there is no Python.h: install python{version}-dev "
            f"(Debian, Ubuntu) or python{version}-devel (Fedora)"
        )


class Kernels(build_ext):
    """Translates and compiles those that are out of date, on all cores, and says which."""

    def run(self):
        import numpy
        from Cython.Build import cythonize

        check_tools()
        print("Translating the kernels to C", flush=True)
        translated = cythonize(
            self.extensions,
            build_dir=BUILD,
            include_path=["src"],
            nthreads=self.parallel,
            quiet=True,
            shared_utility_qualified_name=SHARED,
            compiler_directives={
                "language_level": 3,
                "boundscheck": bool(SANITIZE),
                "initializedcheck": bool(SANITIZE),
                "wraparound": False,
                "cdivision": True,
                "auto_pickle": False,
                "binding": False,
                "freethreading_compatible": True,
            },
        )
        by_name = {kernel.name: kernel for kernel in translated}
        for kernel in self.extensions:
            kernel.sources = by_name[kernel.name].sources
            kernel.depends = [*by_name[kernel.name].depends, "setup.py"]
            kernel.include_dirs = [*kernel.include_dirs, numpy.get_include()]
        super().run()

    def build_extensions(self):
        # An interpreter built with a run path would pass it on, and a wheel may have none.
        self.compiler.linker_so = [word for word in self.compiler.linker_so if "-rpath" not in word]
        self.extensions, every = list(filter(self.is_stale, self.extensions)), self.extensions
        self.numbers = count(1)
        super().build_extensions()
        self.extensions = every

    def is_stale(self, kernel):
        target = self.get_ext_fullpath(kernel.name)
        return self.force or newer_group([*kernel.sources, *kernel.depends], target, "newer")

    def build_extension(self, kernel):
        print(
            f"Compiling {next(self.numbers)} of {len(self.extensions)}: {kernel.name}\n",
            end="",
            flush=True,
        )
        super().build_extension(kernel)


def kernels():
    found = [
        extension(".".join(path.relative_to("src").with_suffix("").parts), path, FAST)
        for path in sorted(Path("src").rglob("*.pyx"))
    ]
    return [*found, extension(SHARED, "src/panbwt/_native/shared.c", [*FAST, "-O1"])]


# Where Python spawns Cython's workers, as on macOS and since 3.14, each imports this file again.
if __name__ == "__main__":
    setup(
        # The Makefile installs the package without them, and then keeps them up to date in place.
        ext_modules=[] if os.environ.get("PANBWT_NO_KERNELS") else kernels(),
        cmdclass={"build_ext": Kernels},
        options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
    )
