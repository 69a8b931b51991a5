"""What a report tells beside the path: outputs, accounts, and how far the answer can be trusted."""

import pytest
from pages import ROBOTS, chart, value_in, values_in
from playwright.sync_api import expect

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
