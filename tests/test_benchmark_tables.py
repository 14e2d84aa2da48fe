"""A run that did not finish is no speed-up."""

import importlib

import pytest
from helpers import ROOT


@pytest.mark.parametrize("status", ["ok", "failed", "timeout"])
def test_only_a_finished_run_has_ratios(monkeypatch, status):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    report = importlib.import_module("report")

    def rows(table, ours, *others):
        row = {"table": table, "case": "sars", "megabytes": 1, "limit": 1}
        theirs = [row | {"tool": tool, "status": "ok", "seconds": 4} for tool in others]
        return [row | {"tool": ours, "status": status, "seconds": 1}, *theirs]

    builds = next(report.tables(rows("pangenomes", "panbwt", "ropebwt3")))
    assert ("**4.0**" in builds) == (status == "ok")
    assert ("0.25" in report.comparison(rows("against", "this", "other"))) == (status == "ok")
