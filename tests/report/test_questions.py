"""What the other questions add to a report."""

import pandas as pd
import pytest
from pages import ROBOTS, cells_of, chart, place_of, saved, values_in
from playwright.sync_api import expect

CORPUS = "--plugin formula --params tests/corpus/{}.toml"
DUOPOLY = "--plugin formula --params examples/duopoly.toml"


def test_a_markov_policy_is_read_against_its_state(report):
    page, result = report(f"{CORPUS.format('lake')} --set horizon=5 --equilibrium markov")
    expect(page.locator("#verdict h2")).to_contain_text("Markov-perfect")
    policy, point = result["policy"], 77
    figure = page.locator("#policies figure").first
    page.mouse.move(*place_of(figure, policy["states"][point][0]))
    expected = [policy["controls"][stage][point][0] for stage in (0, 2, 4)]
    assert values_in(figure) == pytest.approx(expected, rel=1e-4)
    expected = [policy["values"][stage][point][1] for stage in (0, 2, 4)]
    assert values_in(page.locator("#values figure").last) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("states", [2, 3])
def test_every_cut_through_a_box_has_the_policy_where_it_says(report, tmp_path, states):
    game = f"--plugin lq-test --set random.states={states} --set horizon=2"
    page, result = report(f"{game} --equilibrium markov")
    policy, names = result["policy"], result["state_names"]
    for state, name in enumerate(names):
        figure = page.locator("#policies figure").nth(states + state)
        saved(page, figure.get_by_text("CSV"), tmp_path / "cut.csv")
        table = pd.read_csv(tmp_path / "cut.csv", index_col=name)
        assert table.shape[1] == 3
        for heading, column in table.items():
            fixed = dict(part.split(" = ") for part in heading.split(": ")[1].split(", "))
            for place, control in column.items():
                point = pytest.approx([float(fixed.get(other, place)) for other in names], rel=1e-3)
                assert control == policy["controls"][0][policy["states"].index(point)][1]


def test_the_steady_state_is_a_table_and_a_level_in_each_chart(report):
    page, result = report(f"{DUOPOLY} --stationary")
    rest, rows = result["steady_state"], cells_of(page, "Steady state")
    assert rows["q2"] == pytest.approx([rest["states"][1]], abs=1e-6)
    assert rows["u1"] == pytest.approx([rest["controls"][0], *rest["gains"][0]], abs=1e-6)
    figure = chart(page, "q1")
    expect(figure.locator(".legend")).to_have_text("steady state")
    level, path = (figure.locator(f"[role=img] .line{kind}") for kind in (".guide", ":not(.guide)"))
    end = "line => line.getPointAtLength(line.getTotalLength()).y"
    assert level.evaluate(end) == pytest.approx(path.evaluate(end), abs=1)


def test_cooperation_is_set_against_playing_nash(report):
    page, result = report(f"{DUOPOLY} --cooperate --weights 1.2,1")
    expect(page.locator("#verdict h2")).to_contain_text("the planner's solution")
    found = result["cooperation"]
    expected = [1.2, result["costs"][0], found["nash_costs"][0], found["losses"][0]]
    assert cells_of(page, "Cooperation")["firm1"] == pytest.approx(expected, abs=1e-6)


def test_several_equilibria_are_compared_at_the_cursor(report):
    page, result = report(f"{ROBOTS} --equilibrium open-loop --starts 12", "#stage=60")
    found = result["equilibria"]
    assert len(found) > 1
    expected = [found[1]["found"], *found[1]["costs"]]
    assert cells_of(page, "Equilibria:")["1"] == pytest.approx(expected, abs=1e-6)
    expect(page.locator("#compared .disc")).to_have_count(3 * len(found[:6]))
    expected = [one["states"][60][0] for one in found[:6]]
    assert values_in(chart(page, "x0")) == pytest.approx(expected, rel=1e-4)
