"""Small formula games, drawn so that every two features meet in one.

To add a feature, write a function under `@feature` that edits the formula file.
"""

import os
from dataclasses import dataclass
from itertools import combinations
from random import Random

SEED = int(os.environ.get("PROPERTY_SEED", "0"))
FEATURES_IN_A_GAME = 4
FEATURES = {}
SAMPLED_FEATURES = {}


@dataclass(eq=False)
class Drawn:
    features: tuple[str, ...]
    seed: int
    file: dict

    def __str__(self):
        return f"{'+'.join(self.features) or 'plain'}, seed {self.seed}"


class Dice(Random):
    def near(self, value):
        return round(value * self.uniform(0.8, 1.2), 3)


def plain(dice):
    """Player A wants the stock `x` high and B wants it low, so `a` is positive and `b` negative."""
    near = dice.near
    return {
        "horizon": dice.randint(4, 6),
        "define": {"goal": near(2), "push": near(0.4), "drift": "push*(a + b) - 0.2*x"},
        "states": [{"name": "x", "start": near(0.5), "next": "x + drift"}],
        "players": [
            {"name": "A", "controls": ["a"], "stage": f"(x - goal)^2 + {near(1)}*a^2"},
            {"name": "B", "controls": ["b"], "stage": f"(x + 0.5)^2 + {near(1.5)}*b^2"},
        ],
        "constraints": [],
        "outputs": ["costate(A, x)", "a - b"],
    }


def feature(edit):
    """Features are applied in the order of this file."""
    FEATURES[edit.__name__] = edit
    return edit


def sampled(edit):
    """A feature that changes only the functions of a stage, and so need not meet every other."""
    SAMPLED_FEATURES[edit.__name__] = edit
    return edit


@feature
def second_state(file, dice):
    file["states"].append({"name": "y", "start": dice.near(-0.5), "next": "y + 0.3*(b + x - y)"})
    file["players"][0]["stage"] += f" + {dice.near(0.3)}*x*y"
    file["players"][1]["stage"] += " + (y + 1)^2"


@feature
def curvature(file, dice):
    file["define"]["drift"] += f" + {dice.near(0.1)}*sin(x)"
    file["players"][1]["stage"] += f" + {dice.near(0.05)}*b^4"


@sampled
def surface(file, dice):
    """The stock and A's control both go beyond the grid, of which one value may be an input."""
    file["define"]["map"] = [[dice.near(0.02 * i * j) for j in range(3)] for i in range(4)]
    file["define"]["map"][2][1] = "0.1*push"
    file["define"]["drift"] += " + spline2(x, a, [-0.5, 0, 0.4, 0.8], [-0.6, 0, 0.7], map)"


@feature
def bounds(file, dice):
    file["constraints"].append({"holds": f"-1 <= a <= {dice.near(0.7)}", "players": ["A"]})


@feature
def shared(file, dice):
    holds = dice.choice([f"a - b <= {dice.near(1)}", f"a^2 + b^2 <= {dice.near(0.6)}"])
    file["constraints"].append({"holds": holds})


@feature
def obstacle(file, dice):
    """A shared constraint on the states that is not convex, and lies across their path."""
    centre = {"x": dice.near(0.3), "y": dice.near(-0.5)}
    squares = (f"({state['name']} - {centre[state['name']]})^2" for state in file["states"])
    file["constraints"].append({"holds": f"{' + '.join(squares)} >= {dice.near(0.3)}^2"})


@feature
def soft(file, dice):
    choices = [("x <= 0.4", ["A"]), ("b >= -0.3", ["B"]), ("x <= 0.4", ["A", "B"])]
    holds, players = dice.choice(choices + [("y >= -0.4", ["B"])] * (len(file["states"]) - 1))
    file["constraints"].append({"holds": holds, "players": players, "soft": dice.near(0.8)})


@feature
def equality(file, dice):
    if dice.random() < 0.5:
        file["constraints"].append({"holds": f"x == {dice.near(0.3)}", "stages": "horizon"})
    else:
        file["players"][1]["controls"].append("c")
        file["players"][1]["stage"] += " + (c - 1)^2"
        file["constraints"].append({"holds": f"c == {dice.near(0.5)}*x - b", "players": ["B"]})


@feature
def previous(file, dice):
    file["players"][0]["stage"] += f" + {dice.near(1)}*(a - previous(a, 0))^2"


@feature
def constants(file, dice):
    """B sets a lasting pull on the stock, and A may add to it before the game begins."""
    file["constants"] = [{"name": "pull", "player": "B", "guess": -0.1}]
    file["define"]["drift"] += " + 0.2*pull"
    file["players"][1]["stage"] += f" + {dice.near(2)}*pull^2"
    if dice.random() < 0.5:
        file["constants"].append({"name": "gift", "player": "A"})
        file["states"][0]["start"] = f"{file['states'][0]['start']} + 0.3*gift"
        file["players"][0]["terminal"] = f"{dice.near(4)}*gift^2"


@feature
def rates(file, dice):
    file["dt"] = dice.near(0.8)
    for state in file["states"]:
        state["rate"] = state.pop("next").removeprefix(state["name"] + " + ")
    file["players"][1]["running"] = f"{dice.near(0.2)}*x^2"


@sampled
def implicit(file, dice):
    rates(file, dice)
    file.update(integrator="implicit", substeps=dice.randint(1, 2))


@feature
def discounts(file, dice):
    factors = dice.choice([(0.9, 0.9), (0.95, 0.85)])
    for player, factor in zip(file["players"], factors, strict=True):
        player["discount"] = factor


@feature
def inputs(file, dice):
    file["inputs"] = {name: file["define"].pop(name) for name in ("goal", "push")}


@feature
def kink(file, dice):
    """B does best at a corner of its cost, where a search stalls."""
    file["players"][1]["stage"] += f" + {dice.near(1)}*abs(b + 0.2)"


def draw(features, seed=SEED):
    """The same features and seed always give the same game."""
    dice = Dice(f"{seed} {features}")
    file = plain(dice)
    for name in features:
        (FEATURES | SAMPLED_FEATURES)[name](file, dice)
    return Drawn(features, seed, file)


def covering():
    """Sets of features among which every pair occurs, chosen greedily."""
    unmet = set(combinations(FEATURES, 2))
    choices = list(combinations(FEATURES, FEATURES_IN_A_GAME))
    Random(SEED).shuffle(choices)
    while unmet:
        best = max(choices, key=lambda names: len(unmet.intersection(combinations(names, 2))))
        unmet.difference_update(combinations(best, 2))
        yield best


# Each feature stands alone too, so that a fault shows in its smallest game.
SINGLE = [draw(features) for features in [(), *combinations(FEATURES, 1)]]
COMBINED = [draw(features) for features in covering()]
SAMPLED = [
    draw(("second_state", "surface", "bounds", "implicit", "inputs")),
    draw(("curvature", "shared", "previous", "implicit", "discounts")),
]
# Draws of other seeds that reach what few games do: a replan that ends under a high barrier, and
# equilibria whose derivatives are delicate.
RARE = [
    draw(("soft", "previous"), 20),
    draw(("soft", "discounts"), 22),
    draw(("second_state", "obstacle"), 10),
]
