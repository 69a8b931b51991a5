"""What the other questions add to a report."""

import pandas as pd
import pytest
from pages import CORPUS, EXAMPLE, ROBOTS, cells_of, chart, place_of, saved, value_in, values_in
from playwright.sync_api import expect

DUOPOLY = EXAMPLE.format("duopoly")


def test_a_markov_policy_is_read_against_its_state(report):
    page, result = report(f"{CORPUS.format('lake')} --set horizon=5 --equilibrium markov")
    expect(page.locator("#verdict h2")).to_contain_text("Markov-perfect")
    policy, point = result["policy"], 77
    figure = page.locator("#policies figure").first
    page.mouse.move(*place_of(figure, policy["states"][point][0]))
    value = page.locator("#values figure").last
    # Nobody acts at stage 5, so the last policy stays.
    for cursor, stage in [(3, 3), (1, 1), (0, 0), (2, 2), (4, 4), (5, 4)]:
        page.get_by_label("Stage", exact=True).fill(str(cursor))
        expect(figure.locator("figcaption")).to_contain_text(f"at stage {stage}")
        found = [value_in(one.locator("output").text_content()) for one in (figure, value)]
        expected = [policy["controls"][stage][point][0], policy["values"][stage][point][1]]
        assert found == pytest.approx(expected, rel=1e-4)


def test_a_long_policy_has_every_stage_of_the_result_in_a_small_page(report, tmp_path):
    page, result = report(f"{DUOPOLY} --set horizon=100 --equilibrium markov")
    assert (tmp_path / "report-0.html").stat().st_size < 300_000
    policy, path = result["policy"], tmp_path / "cut.csv"
    assert 3 < len(policy["stages"]) < 100
    # The cut along the second state, through the middle of a grid of 21 by 21.
    figure, points = page.locator("#policies figure").nth(1), slice(10 * 21, 11 * 21)
    for row in (-1, -2, 7):
        stage = policy["stages"][row]
        page.get_by_label("Stage", exact=True).fill(str(stage + 1))
        assert saved(page, figure.get_by_text("CSV"), path) == f"u1-at-stage-{stage}.csv"
        expected = [controls[0] for controls in policy["controls"][row][points]]
        assert pd.read_csv(path).iloc[:, 1].tolist() == pytest.approx(expected, abs=1e-5)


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


@pytest.mark.parametrize(
    ("flags", "rival"),
    [
        ("--equilibrium open-loop", "the open-loop equilibrium."),
        ("--equilibrium markov", "the Markov-perfect equilibrium."),
        ("--stationary", "the feedback equilibrium over an infinite horizon."),
    ],
)
def test_cooperation_names_the_equilibrium_that_it_is_compared_with(report, flags, rival):
    page, _ = report(f"{DUOPOLY} --set horizon=3 --cooperate {flags}")
    card = page.locator(".finding").filter(has_text="Cooperation")
    expect(card).to_contain_text(f"compared with {rival} The values are payoffs")


def test_several_equilibria_are_compared_at_the_cursor(report):
    page, result = report(f"{ROBOTS} --equilibrium open-loop --starts 12", "#stage=60")
    found = result["equilibria"]
    assert len(found) > 1
    expected = [found[1]["found"], *found[1]["costs"]]
    assert cells_of(page, "Equilibria:")["1"] == pytest.approx(expected, abs=1e-6)
    expect(page.locator("#compared .disc")).to_have_count(3 * len(found[:6]))
    expected = [one["states"][60][0] for one in found[:6]]
    assert values_in(chart(page, "x0")) == pytest.approx(expected, rel=1e-4)
