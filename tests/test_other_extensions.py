"""Modules that one version of Cython compiled share some types, whichever package they are in."""

import subprocess
import sys

import pytest
from helpers import save

OURS = "from panbwt._parse.dictionary import Dictionary; Dictionary()"
THEIRS = "from other import Thing; assert Thing(2).number == 2"
SOURCE = b"""
class Thing:
    def __init__(self, number):
        self.number = number
"""


def test_another_package_that_our_cython_compiled():
    pytest.importorskip("Cython")
    compiler = [sys.executable, "-m", "Cython.Build.Cythonize", "-3", "--inplace"]
    subprocess.run([*compiler, save("other.pyx", SOURCE)], check=True, capture_output=True)
    for program in f"{OURS}; {THEIRS}", f"{THEIRS}; {OURS}":
        subprocess.run([sys.executable, "-c", program], check=True)
