"""A folder imports only from those above it, and sees only part of some."""

import re
import subprocess
import sys

import pytest
from helpers import ROOT

SOURCE = ROOT / "src/panbwt"
BASE = "_*.py"
LAYERS = [
    *(BASE, "_runtime", "_sorting", "_sequences", "_variants", "_reference", "_parse"),
    *("_transform", "_formats", "_index", "_search", "_reads", "_api", "_cli"),
]
STAGES = "_variants", "_reference", "_parse", "_transform"
# For (importer, folder), these are the only modules of that folder that it may name.
WINDOWS = {
    ("_transform", "_reference"): {"letters", "suffix_array"},
    ("_transform", "_parse"): {"tokens"},
    **{(user, stage): set() for user in ("_formats", "_index", "_search") for stage in STAGES},
    ("_search", "_parse"): {"tokens"},
    **{("_cli", inner): set() for inner in LAYERS[2:-2]},
}
FILES = [path for path in sorted(SOURCE.rglob("*")) if path.suffix in (".py", ".pyx", ".pxd")]


def layer_of(name):
    return name if name in LAYERS else BASE


def trespasses(own, text):
    for folder, module, names in re.findall(
        r"^ *from panbwt\.(\w+)\.?(\w*) c?import (.*)", text, re.M
    ):
        layer, modules = layer_of(folder), {module} if module else set(names.split(", "))
        if LAYERS.index(layer) > LAYERS.index(own) or modules - WINDOWS.get((own, layer), modules):
            yield f"{folder}.{module}"


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_go_one_way(folder):
    files = [path for path in FILES if layer_of(path.relative_to(SOURCE).parts[0]) == folder]
    inner = [path for path in files if not (path.parent == SOURCE and path.name.startswith("__"))]
    assert inner
    assert [(p.name, found) for p in inner for found in trespasses(folder, p.read_text())] == []


def test_every_folder_has_a_place():
    assert {path.parent.name for path in FILES} == {*LAYERS, "panbwt", "_native"} - {BASE}


def test_only_the_listed_stages_ask_where_arrays_live():
    """The others only take arrays from the storage. These choose another method on the disk."""
    stages = [path for path in FILES if path.parent.name in (*STAGES, "_sorting", "_index")]
    asking = [p.name for p in stages if re.search(r"on_disk|\.budget\.|backing\(", p.read_text())]
    assert sorted(asking) == ["cells.py", "given.py", "lookup.py", "scouting.py", "suffixes.py"]


def test_no_size_that_the_tests_shrink_is_imported_by_value():
    """Shrinking it would not reach the module that did."""
    shrunk = re.findall(r'"([\w.]+)\.([A-Z_]+)": ', (ROOT / "tests/helpers.py").read_text())
    text = "".join(path.read_text() for path in FILES)
    imports = re.findall(r"from panbwt\.([\w.]+) import (\([^)]*|.*)", text)
    imported = {(module, name) for module, names in imports for name in re.findall(r"\w+", names)}
    assert shrunk
    assert imported & set(shrunk) == set()


def test_setup_can_be_imported_by_a_spawned_worker():
    code = "import runpy; runpy.run_path('setup.py', run_name='__mp_main__')"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
