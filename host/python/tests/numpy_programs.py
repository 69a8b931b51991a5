"""Draws small NumPy programs that alias and change their arrays, and compares two runs of them.

    python numpy_programs.py FIRST_SEED COUNT

A program is grown a line at a time on numbers, so that NumPy accepts all of it. Its data are
multiples of 1/8, and inexact values never reach a comparison, so rounding decides nothing.
"""

import copy
import re
import sys
import traceback
import warnings
from collections import Counter
from pathlib import Path
from random import Random

import numpy as np
import scipy.sparse

import stagewise as sw

LINES = 12
STAGES = 3

# In these, A, B and C stand for any variables so far, and the other capitals for a choice below.
VIEWS = """
A | A[S] | A[I] | A[S, S] | A[:, I] | A[..., I] | A[None] | A[...] | A.T | A.ravel()
A.reshape(Z) | np.reshape(A, Z) | np.reshape(A, Z, order='F') | np.ravel(A, 'K') | A.ravel('F')
np.split(A, 2)[I] | np.array_split(A, 3, X)[0] | np.flip(A, X) | np.flip(A) | np.rot90(A) | A.real
np.asarray(A) | np.atleast_1d(A) | np.atleast_2d(A) | np.squeeze(A) | np.expand_dims(A, X)
np.moveaxis(A, 0, -1) | np.swapaxes(A, 0, X) | np.transpose(A) | np.diagonal(A) | np.diag(A)
np.einsum('ii->i', A) | np.einsum('ij->ji', A) | np.broadcast_to(A, (2, *np.shape(A))) | A[k]
A.astype(float, copy=False) | A[:, k % 2] | list(A)[I] | np.hsplit(A, 2)[I] | A.reshape(-1)
np.diff(A, 0) | np.linalg.matrix_power(A, 1)
"""
COPIES = """
A.copy() | np.copy(A) | copy.copy(A) | copy.deepcopy(A) | A.flatten() | +A | A[[0, -1]]
np.array(A) | np.zeros_like(A) | np.ones_like(A, D) | np.full_like(A, N) | np.roll(A, 1)
np.concatenate([A, B], X) | np.stack([A, B], X) | np.hstack([A, N]) | np.append(A, B)
np.delete(A, 0, X) | np.insert(A, 1, N) | np.take(A, [1, 0], X) | np.repeat(A, 2) | np.pad(A, 1)
A.astype(D) | np.tril(A) | np.tile(A, 2)
"""
EXACT = """
A O B | A O B | A O N | N O A | A O c | c O A | A R B | A R N | (A R N) L (B R N) | A L B | ~A | -A
abs(A) | A ** 2 | A / 4 | A // P | A % P | A & 1 | A & 6 | A >> 1 | np.fmod(A, P) | A @ B | A @ A.T
sparse @ A | A @ sparse | np.U(A) | np.V(A, B) | np.V.reduce(A, X) | np.V.accumulate(A, X)
np.V.outer(A, c) | np.F(A) | np.F(A, X) | A.F(axis=X, keepdims=True) | np.sum(A, where=A R N)
np.max(A, X, None, False, N, A R N) | np.cumsum(A, X) | np.diff(A, axis=X) | np.diff(A, 2)
np.where(A R N, B, C) | np.where(A, N, B) | np.clip(A, -1, B) | np.dot(A, B) | np.outer(A, c)
np.trace(A) | np.kron(A, [1, 0]) | np.gradient(A, axis=X) | np.linspace(A, B, 3) | np.round(A)
np.count_nonzero(A, X) | np.convolve(A, B) | np.select([A R N, B R N], [B, A], N) | sum(A)
"""
INEXACT = """
np.sin(A) | np.tanh(A) * B | np.exp(-A * 1.0 * A) | A / (1 + B * 1.0 * B) | np.mean(A, X) | A.std()
np.var(A, X, None, None, 1) | np.linalg.norm(A, axis=X) | np.hypot(A, B) | np.logaddexp(A, 1.0 * B)
np.interp(A, [-1, 0, 2], [1, 0, 3]) | np.average(A, X, 1.0 + A * A) | np.linalg.det(A)
"""
CHANGES = """
A O= B | A O= N | A O= B | A[S] O= N | A[I] O= B[I] | A[S] = B[S] | A[I] = N | A[...] = B | A L= B
A[:, I] = B | A[[0, 0, 1]] += 1 | A[A R N] = N | A %= P | A //= P | A **= 2 | A /= 2 | A @= B
A[S] = A[::-1][S] | A[0], A[1] = A[1], A[0] | np.V(A, B, out=C) | np.V(A, N, A) | A.fill(N)
np.add(A, 1, out=A, where=B R N) | np.clip(A, -1, 1, out=A) | np.copyto(A, B) | A.flat[I] = N
np.fill_diagonal(A, N) | np.put(A, [0, 1], N) | np.add.at(A, [0, 0], N)
np.asarray(A)[I] = B[I] | np.dot(A, B, C) | np.sum(A, 0, out=B) | c[I] += 1 | c *= -1
np.cumsum(A[:], 0, out=B[:])
"""
CHOICES = {
    "S": [":", "1:", ":2", "2:", "::-1", "::2", ":-1"],
    "I": ["0", "1", "-1"],
    "X": ["0", "-1", "1", "None"],
    "Z": ["(2, -1)", "(-1, 2)", "(-1, 1)"],
    "N": ["0", "1", "2", "-1", "0.5", "-0.25", "True"],
    "P": ["2", "3", "0.75", "-1.5", "0.1"],
    "D": ["float", "int", "bool"],
    "O": ["+", "-", "*"],
    "R": ["<", "<=", ">", ">=", "==", "!="],
    "L": ["&", "|", "^"],
    "U": ["sign", "floor", "ceil", "rint", "trunc", "square", "logical_not", "negative"],
    "V": ["add", "subtract", "multiply", "maximum", "fmin", "logical_and", "logical_xor"],
    "F": ["sum", "min", "max", "any", "all"],
}


def _forms(text):
    return [form.strip() for line in text.strip().splitlines() for form in line.split(" | ")]


KINDS = [_forms(text) for text in (VIEWS, VIEWS, COPIES, EXACT, EXACT, CHANGES, CHANGES, CHANGES)]


def run(lines, x, m, k):
    """The variables after `lines`."""
    sparse = scipy.sparse.csr_array(np.diag([1.0, 0, -2, 0.5]) + np.eye(4, k=1))
    names = {"x": x, "m": m, "k": k, "c": np.array([1.0, -2, 0, 0.5])}
    exec("\n".join(lines), {"np": np, "copy": copy, "sparse": sparse}, names)
    return names


def on_numbers(lines, x, m):
    """Each variable at each stage, or None if NumPy objects, or the values are of no use."""
    try:
        with warnings.catch_warnings(action="error"):
            runs = [run(lines, x.copy(), m.copy(), np.int64(k)) for k in range(STAGES)]
            values = {name: np.array([run[name] for run in runs], float) for name in runs[0]}
    except Exception:
        return None
    is_small = all(0 < a.size <= 40 * STAGES and (abs(a) < 1e4).all() for a in values.values())
    return values if is_small else None


def is_exact(values):
    return all((a * 2**16 % 1 == 0).all() for a in values.values())


def on_symbols(lines, x, m):
    """A game with the program's variables."""
    game = sw.Game(STAGES - 1)
    state, table, player = game.state("x", x), game.input("m", m), game.player("one")
    game.next(state, state)
    player.minimize(player.control("u") ** 2 + table.sum())
    return game, run(lines, state, table, game.k)


def draw(seed):
    """A program and its data. In most, a line that is refused is dropped, to reach further."""
    dice = Random(seed)
    x, m = (np.array(dice.choices(range(-20, 21), k=size)) / 8 for size in (4, 16))
    m, lines, names = m.reshape(4, 4), [], ["x", "x", "m", "k"]
    while len(lines) < LINES:
        is_last = len(lines) == LINES - 1
        forms = _forms(INEXACT) + KINDS[3] if is_last else dice.choice(KINDS)
        options = CHOICES | dict.fromkeys("ABC", names + names[-3:])
        form = dice.choice(forms)
        # A form seldom fits the first variables that are tried.
        for _ in range(6):
            line = _filled(form, options, dice)
            name = f"v{len(lines)}"
            line = line if forms == KINDS[-1] else f"{name} = {line}"
            values = on_numbers([*lines, line], x, m)
            if values and (is_last or is_exact(values)):
                if seed % 4 == 0 or not _is_refused([*lines, line], x, m):
                    lines.append(line)
                    names += [name] * (name in values)
                break
    return lines, x, m


def _filled(form, options, dice):
    return re.sub(r"(?<!')\b[A-Z]\b", lambda c: dice.choice(options.get(c[0], c[0])), form)


def _is_refused(lines, x, m):
    try:
        on_symbols(lines, x, m)
    except Exception as error:
        return is_refusal(error)
    return False


def is_refusal(error):
    """On a plain array of symbols NumPy has the last word.

    It raises its own error from ours where it converts an element, and guards `np.asarray(m[k])`.
    """
    is_ours = isinstance(error, sw.TraceError) or isinstance(error.__cause__, sw.TraceError)
    return is_ours or "is read-only" in str(error)


def is_on_objects(lines, error):
    """Whether NumPy or SciPy rejected a plain array of symbols, in a call that never reached us."""
    files = [
        Path(frame.filename).parent.name for frame in traceback.extract_tb(error.__traceback__)
    ]
    has_objects = any("np.array(" in line or "np.asarray(" in line for line in lines)
    return has_objects and isinstance(error, TypeError) and "_trace" not in files


def judge(lines, x, m):
    """`agrees`, `refused`, `objects`, or else what is wrong."""
    expected = on_numbers(lines, x, m)
    try:
        game, found = on_symbols(lines, x, m)
        symbols = {name: game.output(f"{name}_", value) for name, value in found.items()}
        answer = game.solve()
    except Exception as error:
        # An index by the stage never counts from the end, which shows once the game is made.
        if isinstance(error, sw.InputError) and "the index is -" in str(error):
            return "refused"
        if is_on_objects(lines, error):
            return "objects"
        return "refused" if is_refusal(error) else f"raises {error!r}"
    for name, values in expected.items():
        for got in (answer[f"{name}_"], answer[symbols[name]]):
            if symbols[name].shape != values.shape[1:] or not np.allclose(got, values, 1e-9, 1e-9):
                return f"differs in {name}: {got.tolist()} for {values.tolist()}"
    return "agrees"


def compare(seeds):
    """How many programs had each verdict, and the text of those that went wrong."""
    counts, wrong = Counter(), []
    for seed in seeds:
        lines, x, m = draw(seed)
        verdict = judge(lines, x, m)
        counts[verdict.split()[0]] += 1
        if verdict not in ("agrees", "refused", "objects"):
            wrong.append("\n".join([f"# seed {seed} {verdict:.300}", *lines]))
    return counts, wrong


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    counts, wrong = compare(range(first, first + count))
    print(*wrong[:8], dict(counts), sep="\n\n")
    sys.exit(bool(wrong))
