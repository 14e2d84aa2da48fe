"""What programs written against a release rely on."""

import inspect
import json

import click
import numpy as np
import pytest
from helpers import ROOT, bwt_of, memory

import panbwt
from panbwt._cli.commands import panbwt as commands


def describe(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def surface():
    """Every public name with its parameters, and every command with its flags."""
    found = {}
    for name in panbwt.__all__:
        thing = getattr(panbwt, name)
        found[name] = (
            describe(thing) if inspect.isfunction(thing) or name in ("Sequences", "Summary") else []
        )
        for member in vars(thing) if inspect.isclass(thing) else []:
            if not member.startswith("_"):
                value = getattr(thing, member)
                found[f"{name}.{member}"] = describe(value) if callable(value) else []
    for name in commands.list_commands(None):
        for parameter in commands.get_command(None, name).params:
            if isinstance(parameter, click.Option):
                choices = sorted(getattr(parameter.type, "choices", []))
                for flag in parameter.opts:
                    found[f"panbwt {name} {flag}"] = [["flag" if parameter.is_flag else "value"]]
                    found |= {f"panbwt {name} {flag} {choice}": [] for choice in choices}
                    if not parameter.required:
                        found[f"panbwt {name} without {flag}"] = []
    return found


def test_the_released_surface_is_still_there():
    """A release adds its own with `json.dumps(surface())`."""
    today = surface()
    for name, released in json.loads((ROOT / "tests/data/surface.json").read_text()).items():
        assert name in today
        positional = [p for p in released if "POSITIONAL_OR_KEYWORD" in p]
        assert today[name][: len(positional)] == positional, name
        # What was taken by **options is now a keyword. The next test tries each of those.
        assert all(p in today[name] for p in released if "VAR_KEYWORD" not in p), name
        added = [p for p in today[name] if p not in released]
        assert all(p[2] is not None or p[1].startswith("VAR") for p in added), name


def test_the_released_options_are_still_taken():
    options = {"alphabet": "dna", "both_strands": False, "prefix": 9, "k": 3, "threads": 2}
    options |= {"low_memory": True, "tmp_dir": ".", "client": None, "progress": lambda *_: None}
    assert bytes(panbwt.build(memory(["GATTACA"]), **options)) == bwt_of(["GATTACA"])


def test_a_mapping_is_names_and_sequences():
    assert bytes(panbwt.build(panbwt.Sequences({"chr1": "GATTACA"}))) == bwt_of(["GATTACA"])
    with pytest.raises(panbwt.UsageError, match="keys are the names"):
        panbwt.Sequences({"a": "A"}, names=["b"])


def test_numpy_numbers_serve_as_options():
    options = {
        "k": np.uint8(3),
        "prefix": np.uint8(200),
        "threads": np.int64(2),
        "both_strands": np.True_,
    }
    sequences = memory(["GATTACA" * 50])
    panbwt.write_parse(sequences, "x.pbp", **options)
    summary = panbwt.write_index(sequences, "x.pbi", **options)
    assert json.loads(json.dumps(vars(summary)))["letters"] == 400
    index = panbwt.Index.open("x.pbi")
    assert len(index.locate("GATT", np.uint64(2))) == 2
    assert index.mems("GATTACA", np.uint8(7)) == [(0, 7, 28)]
    assert index.extract(np.int32(0), np.uint8(1), np.int64(4)) == b"ATT"
    assert bytes(panbwt.build(memory(["AC"]), terminator=np.uint8(0))) == b"C\0A"
    assert panbwt.matching_statistics(sequences, sequences, prefix=np.uint8(255)).letters == 255
    for wrong in 2.5, "3":
        with pytest.raises(TypeError, match="k is a whole number"):
            panbwt.build("never read", k=wrong)


def test_a_bwt_cannot_be_changed_through_its_arrays():
    bwt = panbwt.build(memory(["GATTACA"]))
    for array in bwt.symbols, bwt.lengths:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    assert bwt.counts() == {36: 1, 65: 3, 67: 1, 71: 1, 84: 2}
    assert (bwt.alphabet, bwt.terminator, bwt.sa_samples) == ("letters", 36, None)
