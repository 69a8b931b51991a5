"""From NumPy code to formulas.

A `Symbol` is an array of nodes in a `Graph`. `dispatch` and `linalg` say what NumPy's functions do
to symbols, and `foreign` does so for CasADi. `printer` writes nodes as the text of a formula file,
and `evaluate` works them out along a trajectory.
"""
