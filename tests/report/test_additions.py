"""What a report tells beside the path: outputs, accounts, and how far the answer can be trusted."""

import re

import pytest
from pages import (
    CORPUS,
    EXAMPLE,
    INTERSECTION,
    ROBOTS,
    assert_reads,
    cells_of,
    chart,
    value_in,
    values_in,
)
from playwright.sync_api import expect

LAKE = "--plugin formula --params tests/corpus/lake.toml --set horizon=20"
COURNOT = "--plugin formula --params examples/cournot.toml"


def test_a_title_and_outputs_are_the_authors_own(report):
    page, result = report(f"{COURNOT} --set 'title=<i>Five</i> firms'", "#stage=7")
    expect(page.locator("h1")).to_have_text("<i>Five</i> firms")
    expect(page.locator("#outputs figcaption b")).to_have_text(list(result["outputs"]))
    for name, values in result["outputs"].items():
        reading = chart(page, name).locator("output").text_content()
        assert value_in(reading) == pytest.approx(values[7], rel=1e-4)


def test_each_player_has_its_stage_costs_and_costates(report):
    page, result = report(ROBOTS, "#stage=50")
    readings = page.locator("#stage-costs output").all_text_contents()
    assert list(map(value_in, readings)) == pytest.approx(result["stage_costs"][50], rel=1e-4)
    expected = [player[4] for player in result["costates"][50]]
    assert values_in(page.locator("#costates figure").nth(4)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("flags", "status"), [("", "converged"), ("--accuracy 1e-6", "approximate")]
)
def test_a_quasi_nash_answer_is_headed_so_with_its_size(report, flags, status):
    page, result = report(f"{LAKE} {flags}")
    expect(page.locator("#verdict h2")).to_contain_text(re.compile(f"quasi-Nash .* {status}"))
    said = page.locator("#particulars li").first.text_content()
    share = float(re.fullmatch("policy-curvature: controls off by about (.*)%", said)[1])
    assert share == pytest.approx(100 * result["approximations"][0]["change"], abs=0.05, rel=0.05)


def test_an_exact_answer_has_no_caveat(report):
    page, _ = report(f"{LAKE} --equilibrium open-loop")
    expect(page.locator("#verdict")).not_to_contain_text("quasi")
    expect(page.locator("#particulars")).to_be_hidden()


def test_the_diagnosis_names_who_and_leads_to_where(report):
    page, result = report(f"{INTERSECTION} --max-iterations 3", "#stage=100")
    found = result["diagnosis"]
    expect(page.locator("#particulars")).to_contain_text(
        f"{found['cause']}, player {found['player']}"
    )
    page.locator("#particulars button").click()
    assert_reads(page, result, found["stage"])


def test_a_sensitivity_has_a_line_for_each_of_its_inputs_numbers(report):
    flags = "--equilibrium open-loop --sensitivity care --sensitivity goals"
    page, result = report(f"--plugin owner-dog {flags}", "#stage=4")
    care, goals = (result["sensitivities"][name] for name in ("care", "goals"))
    reading = page.locator("#sensitivity-0 output").nth(1).text_content()
    assert value_in(reading) == pytest.approx(care["states"][4][1], rel=1e-4)
    figure = page.locator("#sensitivity-1 figure").last
    assert values_in(figure) == pytest.approx(goals["controls"][4][1], rel=1e-4)
    rows = cells_of(page, "Derivatives of each player's cost")
    assert rows["care"] == pytest.approx(care["costs"], abs=1e-6)
    assert rows["goals[1]"] == pytest.approx([player[1] for player in goals["costs"]], abs=1e-6)


def test_each_value_says_whether_it_is_a_cost_or_a_payoff(report):
    page, _ = report(f"{CORPUS.format('hinf')} --sensitivity x0")
    values = page.locator("#players td:nth-child(2)")
    expect(values).to_have_text([re.compile(r"^cost \d"), re.compile(r"^payoff \d")])
    for part in ("#players", ".finding", "#costates"):
        expect(page.locator(part)).to_contain_text("For wind the value is a payoff")


@pytest.mark.parametrize(
    ("game", "words"),
    [
        (EXAMPLE.format("quadrotors"), "That breaks no constraint. This view has only two states"),
        (f"{ROBOTS} --x0 0,0,0.1,0,5,5", "the game has no constraint that keeps them apart"),
        (f"{INTERSECTION} --max-iterations 0", "The path breaks"),
    ],
    ids=["projected", "unconstrained", "violated"],
)
def test_discs_that_overlap_are_explained(report, game, words):
    page, _ = report(game)
    expect(page.locator("#closest")).to_contain_text(re.compile(f"discs overlap by .*{words}"))


def test_all_constraints_are_counted_and_not_only_those_shown(report):
    page, _ = report("--plugin formula --params tests/report/games/limits.toml")
    expect(page.locator("#constraints")).to_contain_text("40 of the 60 constraints")
    for stage in (0, 7, 45, 60):
        page.get_by_label("Stage", exact=True).fill(str(stage))
        expected = f"{60 - stage} active, 0 violated at stage {stage}"
        expect(page.locator("#constraints output")).to_have_text(expected)
