"""The manual's Python blocks and the notebooks run."""

import re
import subprocess
import sys

import nbclient
import nbformat
import pytest


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual_runs(repository, page, tmp_path):
    blocks = re.findall(r"^```python\n(.*?)^```", (repository / page).read_text(), re.M | re.S)
    assert blocks
    strict = (
        "import stagewise as sw, warnings; warnings.simplefilter('error', sw.ConvergenceWarning)"
    )
    script = "\n".join([strict, *(block for block in blocks if "import torch" not in block)])
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize("name", ["race", "duopoly"])
def test_a_notebook_runs_and_draws(repository, name, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(repository / f"host/python/notebooks/{name}.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert {"image/png", "text/html"} <= {kind for it in outputs for kind in it.get("data", ())}
    assert not [it.text for it in outputs if "Warning" in it.get("text", "")]
