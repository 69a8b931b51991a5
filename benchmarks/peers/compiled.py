"""CasADi functions as machine code, which is kept under target/ from one run to the next."""

import hashlib
import subprocess
from functools import cache

import casadi as ca
from catalogue import ROOT

CACHE = ROOT / "target" / "peers-compiled"
COMPILER = ["cc", "-O2", "-march=native", "-fno-math-errno", "-fPIC", "-x", "c", "-"]


@cache
def target() -> str:
    """The compiler's macros, which tell its version and the instructions that it may use."""
    return subprocess.check_output([*COMPILER, "-E", "-dM"], input="", text=True)


def compiled(function: ca.Function) -> ca.Function:
    generator = ca.CodeGenerator(function.name())
    generator.add(function)
    source = generator.dump()
    digest = hashlib.sha256(repr([COMPILER, target(), source]).encode()).hexdigest()
    library = CACHE / f"{function.name()}-{digest[:16]}.so"
    if not library.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        unfinished = library.with_suffix(".partial")
        command = [*COMPILER, "-shared", "-o", str(unfinished), "-lm"]
        subprocess.run(command, input=source, text=True, check=True)
        unfinished.replace(library)
    return ca.external(function.name(), str(library))
