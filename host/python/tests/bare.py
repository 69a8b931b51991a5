"""Run where only the wheel is installed: it needs only NumPy, and holds the shipped games."""

import importlib.metadata
import importlib.resources

import stagewise as sw

assert {it.name for it in importlib.metadata.distributions()} == {"numpy", "stagewise"}
assert sw.__version__ == importlib.metadata.version("stagewise")
for file in ("py.typed", "_native.pyi"):
    assert importlib.resources.files(sw).joinpath(file).is_file()

for name in ("driving", "lq-test", "owner-dog", "planar-robots"):
    (answer,) = sw.study(sw.load(name), [{}], equilibrium="open-loop")
    assert answer.converged, name
    assert "converged" in answer._repr_html_()
assert abs(sw.load("owner-dog").solve().costs[0] - 96.92429) < 1e-5
