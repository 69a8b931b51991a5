"""The duopoly of examples/duopoly.toml, by QuantEcon's `nnash`.

`nnash` repeats the Riccati step until the policies settle, which gives the infinite-horizon
equilibrium. The example's horizon is long enough for its first stage to have the same policies.
"""

import numpy as np
from catalogue import SHIPPED
from contest import Array, Contest, agreeing
from quantecon import nnash
from server import Reply

INTERCEPT, SLOPE = 10.0, 2.0
ADJUSTMENT = 12.0
DISCOUNT = 0.96
START = np.ones(2)


def first_policy(result: Reply) -> Array:
    """The matrix F of u = -F (1, q1, q2)."""
    gains = np.array(result["gains"][0])
    return -np.column_stack([result["controls"][0] - gains @ START, gains])


def contests() -> list[Contest]:
    identity = np.eye(3)
    price = np.array([INTERCEPT, -SLOPE, -SLOPE])
    outputs = identity[1:]
    losses = [-(np.outer(price, output) + np.outer(output, price)) / 2 for output in outputs]
    inputs = [output[:, np.newaxis] for output in outputs]
    absent = [0.0] * 6

    def solve() -> Array:
        first, second, *_ = nnash(
            identity, *inputs, *losses, ADJUSTMENT, ADJUSTMENT, *absent, beta=DISCOUNT
        )
        return np.vstack([first, second])

    flags = SHIPPED["duopoly"]
    peers = [agreeing("QuantEcon's `nnash`", solve, 1e-7, first_policy)]
    return [
        Contest("Duopoly, feedback", flags, peers),
        Contest("Duopoly, stationary", [*flags, "--stationary"], peers),
    ]
