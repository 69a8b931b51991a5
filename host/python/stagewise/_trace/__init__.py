"""From NumPy code to formulas.

A `Symbol` is an array of nodes in a `Graph`. `ufuncs` and `dispatch` receive NumPy's calls, for
which `elementwise`, `special`, `routines` and `linalg` have the rules; `indexing` reads and writes
elements, and `foreign` serves CasADi. `variables` keeps track of what a game declared. `printer`
writes nodes as the text of a formula file, and `evaluate` works them out along a trajectory.

Each call gives what it would on numbers, or raises `TraceError`. So NumPy decides all that does not
depend on values: it moves the elements itself, and `rehearsal` asks it for shapes and types.
"""
