"""What must hold of every drawn game, under every question.

A property yields a complaint for each way in which a case breaks it. `PROPERTY_SEED` draws other
games, for which the known failures need not be right.
"""

import json
import pickle
from itertools import chain, combinations, islice

import numpy as np
import pytest
from drawn_games import COMBINED, FEATURES, RARE, SAMPLED, SINGLE
from front_ends import REFUSED, Case, answer_of, call_flags, stripped_plugin
from known_failures import KNOWN

import stagewise as sw

pytestmark = pytest.mark.filterwarnings("ignore::stagewise.ConvergenceWarning")

EVERY = SINGLE + COMBINED + RARE + SAMPLED
# A slow question takes long to give up, so it meets what makes it do so only one at a time.
MILD = SINGLE + [drawn for drawn in COMBINED if not {"kink", "obstacle"} & {*drawn.features}]
QUESTIONS = {
    "feedback": ({"equilibrium": "feedback"}, EVERY),
    "open-loop": ({"equilibrium": "open-loop"}, EVERY),
    "markov": ({"equilibrium": "markov", "accuracy": 1e-3}, MILD),
    "stationary": ({"equilibrium": "feedback", "stationary": True}, MILD),
    "cooperate": ({"equilibrium": "open-loop", "cooperate": True}, COMBINED),
    "starts": ({"equilibrium": "open-loop", "starts": 3}, COMBINED),
}
# These seek a Nash equilibrium over the game's own horizon, which has sensitivities, and which
# `verify` may not refuse.
FINITE_NASH = ("feedback", "open-loop", "starts")
# Fields that depend on the clock, on how a front end spells its advice or frames a reply, or on
# whether it estimates by default.
UNCOMPARED = {"seconds", "message", "id", "ok", "generation", "library_hash", "approximations"}
PROPERTIES = {}


def holds(*questions):
    def register(check):
        PROPERTIES[check.__name__] = check, questions or QUESTIONS
        return check

    return register


def is_same(one, other):
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(is_same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(is_same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return abs(one - other) <= 1e-9 * max(1, abs(one))
    return one == other


def differences(who, found, expected, ignored=("warm",)):
    if found["status"] != expected["status"]:
        yield f"{who}: status {found['status']} for {expected['status']}"
        return
    fields = sorted({*found, *expected} - UNCOMPARED - {*ignored})
    if wrong := [name for name in fields if not is_same(found.get(name), expected.get(name))]:
        yield f"{who}: other {' '.join(wrong)}"


def first_difference(who, found, expected, start=0):
    """Between two runs of replans. Later ones would only follow from it."""
    turns = islice(enumerate(zip(found, expected, strict=True)), start, None)
    every = (differences(f"{who}, call {turn}", *pair, ignored=()) for turn, pair in turns)
    return islice(chain.from_iterable(every), 1)


def numbers_of(field):
    return np.array(list(field.values()) if isinstance(field, dict) else field, float)


def varied(case):
    """The names by which it has sensitivities."""
    return ["x0", *case.call["inputs"]] if case.name in FINITE_NASH else []


@holds()
def front_ends_agree_cold(case):
    answers = {"game.solve": answer_of(case.solve), "batch": case.batch([case.call])[0]}
    answers |= {who: replies[0] for who, replies in case.replies.items()}
    for who, answer in answers.items():
        yield from differences(who, answer, case.answer)


@holds()
def front_ends_agree_warm(case):
    for who, replies in case.replies.items():
        yield from first_difference(who, replies, case.replies["serve"], start=1)


@holds()
def verify_agrees_with_solve(case):
    status = case.answer["status"]
    if not (expected := {"converged": "passes", "stalled": "fails"}.get(status)):
        return
    verdicts = case.verify_result()
    if case.name not in FINITE_NASH and set(verdicts.values()) == {"refuses"}:
        return
    for who, verdict in verdicts.items():
        if verdict != expected:
            yield f"{who} {verdict} a {status} result"


@holds("feedback", "open-loop")
def verify_judges_controls_alone(case):
    if case.answer["status"] != "converged":
        return
    exact = np.array(case.answer["controls"])
    for kind, controls, expected in ("exact", exact, "passes"), ("wrong", 0.8 * exact, "fails"):
        for who, verdict in case.verify_controls(controls.tolist()).items():
            if verdict != expected:
                yield f"{who} {verdict} {kind} controls"


@holds()
def a_kept_result_equals_a_fresh_one(case):
    if case.answer is REFUSED:
        return
    yield from differences("--output", json.loads(case.saved.read_text()), case.answer)
    asked = {"sensitivity": names} if (names := varied(case)) else {}
    fresh = case.solve(**asked).to_dict()
    result = case.solve(**asked)
    kept = {"pickled": pickle.loads(pickle.dumps(result))}
    # Many later solves, under other inputs. They need not finish to push it out of a cache.
    other = {"inputs": case.game.inputs, "deadline_ms": 0}
    later = [other | {"x0": np.add(case.call["x0"], 0.01 * i)} for i in range(1, 10)]
    study = sw.study(case.game, [case.call, *later], workers=1, **case.question, **asked)
    kept |= {"studied": study[0], "older": result}
    for who, result in kept.items():
        yield from differences(who, result.to_dict(), fresh)
    result.save(path := case.folder / "kept.json")
    yield from differences("saved", json.loads(path.read_text()), fresh)


@holds()
def asking_for_more_changes_no_plan(case):
    if case.answer is REFUSED:
        return
    plan, calls = ["status", "states", "controls", "gains"], case.replans
    more = {"fields": [*plan, "approximations", "costates", "stage_costs", "outputs"]}
    if names := varied(case):
        more["sensitivity"] = names
    asked = {
        "serve": case.serve([call | more for call in calls]),
        "game.solver": case.solver([call | {"estimate": True} for call in calls]),
    }
    for who, replies in asked.items():
        runs = (
            [{name: it.get(name) for name in plan} for it in run]
            for run in (replies, case.replies[who])
        )
        yield from first_difference(who, *runs)


@holds(*FINITE_NASH)
def a_sensitivity_matches_solving_again(case):
    if case.answer["status"] != "converged":
        return
    names, step = varied(case), 1e-4
    asked = (f"--sensitivity={name}" for name in names)
    given = case.ask("solve", "--json", *call_flags(case.call), *asked)[0]["sensitivities"]
    result = case.solve(sensitivity=names)
    if not is_same(result.to_dict()["sensitivities"], given):
        yield "Python's are not the executable's"

    def moved(name, by):
        if name == "x0":
            return case.solve(x0=np.add(case.call["x0"], by))
        return case.solve(inputs=case.call["inputs"] | {name: case.call["inputs"][name] + by})

    for name in names:
        below, above = moved(name, -step), moved(name, step)
        fields = ["controls", "states", "costs"] + ["constants"] * bool(result.constants)
        for field in fields * (below.converged and above.converged):
            solved = [numbers_of(getattr(it, field)) for it in (below, result, above)]
            left, right = np.diff(solved, axis=0) / step
            size = max(1, np.abs(left).max())
            # Where a constraint begins to bind, the two sides differ, and there is no derivative.
            if np.abs(left - right).max() > 1e-2 * size:
                continue
            # All states move together, so the derivatives by them are summed.
            slope = numbers_of(given[name][field]).reshape(*left.shape, -1).sum(axis=-1)
            if not (error := np.abs(slope - (left + right) / 2).max()) <= 1e-3 * size:
                yield f"{field} by {name} are off by {error:.1e}"
                break


@pytest.fixture(scope="module")
def cases(host, tmp_path_factory):
    plugin = stripped_plugin(host, tmp_path_factory.mktemp("plugin"))
    return {
        name: [
            Case(drawn, name, question, host, plugin, tmp_path_factory.mktemp(name))
            for drawn in games
        ]
        for name, (question, games) in QUESTIONS.items()
    }


@pytest.mark.parametrize(
    ("check", "question"),
    [(name, question) for name, (_, questions) in PROPERTIES.items() for question in questions],
)
def test_property(cases, check, question):
    rules = [rule for rule in KNOWN if rule.applies(check, question)]
    faults, used = [], set()
    for case in cases[question]:
        for complaint in PROPERTIES[check][0](case):
            excuses = {rule for rule in rules if rule.excuses(case.drawn, complaint)}
            used |= excuses
            if not excuses:
                faults.append(f"{case.drawn}: {complaint} ({case.file})")
    faults += [f"no longer fails: {rule.reason}" for rule in rules if rule not in used]
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)


def test_every_two_features_meet():
    met = {pair for drawn in COMBINED for pair in combinations(drawn.features, 2)}
    assert met == set(combinations(FEATURES, 2))


def test_every_known_failure_is_tried():
    for rule in KNOWN:
        assert {*rule.questions.split()} <= {*PROPERTIES[rule.check][1]}, rule.reason


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_properties_have_answers_to_judge(cases, question):
    statuses = [case.answer["status"] for case in cases[question]]
    assert statuses.count("converged") >= len(statuses) / 3, statuses
    assert "stalled" in statuses or question not in FINITE_NASH, statuses


@pytest.mark.parametrize("name", ["bounds", "shared", "soft", "equality"])
def test_the_constraints_bind(cases, name):
    case = next(case for case in cases["open-loop"] if case.drawn.features == (name,))
    assert max(np.abs(it["multipliers"]).max() for it in case.answer["constraints"]) > 0.01
