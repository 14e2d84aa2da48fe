"""Compiles the Cython kernels. Everything else about the package is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SANITIZE = bool(os.environ.get("PANBWT_SANITIZE"))
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
CHECKED = ["-O1", "-g", "-fno-wrapv", "-DPANBWT_CHECKED", *SANITIZERS]

kernels = [
    Extension(
        ".".join(path.relative_to("src").with_suffix("").parts),
        [str(path)],
        include_dirs=["src/panbwt/_native"],
        depends=[str(header) for header in Path("src").rglob("*.h")],
        extra_compile_args=CHECKED if SANITIZE else ["-O3", "-g0"],
        extra_link_args=SANITIZERS if SANITIZE else [],
    )
    for path in sorted(Path("src").rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        kernels,
        build_dir="build/checked" if SANITIZE else "build/fast",
        include_path=["src"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={
        "build": {"build_base": "build/sanitize" if SANITIZE else "build"},
        "build_ext": {"parallel": os.cpu_count()},
    },
)
