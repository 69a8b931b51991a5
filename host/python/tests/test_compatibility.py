"""A program written for release 1.1 keeps working."""

import runpy


def test_the_frozen_script_runs(repository, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(repository / "tests/fixtures/v1.1/script.py"))
    assert names["answer"].converged
