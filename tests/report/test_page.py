"""The HTML report, in a browser."""

import json
import math
import re

import pytest
from playwright.sync_api import expect

ROBOTS = "--plugin planar-robots"
CASE = "--plugin formula --params tests/cases/{}.toml"
RING = [[5 * math.cos(n * math.pi / 8), 5 * math.sin(n * math.pi / 8)] for n in range(16)]
CROWD = f"--set 'starts={json.dumps(RING)}' --set 'goals={json.dumps(RING[5:] + RING[:5])}'"
OUTER_HTML = "elements => elements.map(element => element.outerHTML)"

GAMES = {
    "owner-dog": "--plugin owner-dog",
    "robots": ROBOTS,
    "merge": "--plugin driving",
    "intersection": "--plugin driving --set scenario=intersection",
    "payoffs": CASE.format("duopoly"),
    "unfinished": "--plugin owner-dog --as-published 30 --max-iterations 2000",
    "not-a-number": CASE.format("not-a-number"),
    "unbounded": CASE.format("bottomless"),
    "infeasible": CASE.format("impossible"),
    "no-stages": CASE.format("no-stages"),
    "no-stages-in-the-plane": f"{ROBOTS} --set horizon=0",
    "huge-values": f"{ROBOTS} --x0 1e308,-1e308,1e200,0,1e-320,5",
    "far-from-the-origin": f"{ROBOTS} --x0 1e15,1e15,1e15,1e15,1e15,1e15 --max-iterations 2",
    "crowd": f"{ROBOTS} {CROWD} --max-iterations 4",
    "many-states": "--plugin lq-test --set random.states=120 --set horizon=3",
    "long": f"{ROBOTS} --set horizon=100000 --max-iterations 1",
}


def positions(page):
    """The centre of each body in the top view, in pixels."""
    boxes = [disc.bounding_box() for disc in page.locator("#top-view .disc").all()]
    return [(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for box in boxes]


def assert_shows(page, states):
    """The robots are where `states` has them, with y upwards and both axes at one scale."""
    (x0, y0), *others = positions(page)
    zoom = page.locator("#top-view .disc").first.evaluate("disc => disc.r.baseVal.value") / 0.25
    drawn = [offset / zoom for x, y in others for offset in (x - x0, y0 - y)]
    expected = [states[i] - states[i % 2] for i in range(2, 6)]
    assert drawn == pytest.approx(expected, abs=0.01)


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


@pytest.mark.parametrize("game", GAMES)
def test_every_page_is_sound_and_small(report, tmp_path, game):
    page, result = report(GAMES[game])
    assert (tmp_path / "report.html").stat().st_size < 500_000
    expect(page.locator("#verdict")).to_contain_text(result["status"])
    expect(page.locator("#verdict p")).to_have_text(result["message"])
    expect(page.locator("#players tbody tr")).to_have_count(len(result["players"]))
    expect(page.locator("#states figure")).to_have_count(min(len(result["state_names"]), 24))
    for slider in page.locator("input:enabled").all():
        slider.press("Home")
        slider.press("End")
    drawings = page.locator("[role=img] > svg")
    assert drawings.count() == page.locator("[role=img]").count()
    assert not re.search("NaN|Infinity|undefined", "".join(drawings.evaluate_all(OUTER_HTML)))
    for chart in page.locator("figure").all():
        assert len([name for name in chart.locator(".axis-name").all_text_contents() if name]) == 2
    assert not overflows(page)


def test_the_slider_moves_the_bodies(report):
    page, result = report(ROBOTS, "#stage=30")
    assert_shows(page, result["states"][30])
    page.get_by_label("Stage", exact=True).fill("75")
    expect(page.locator("#top-view output")).to_have_text("stage 75, 3 s")
    assert_shows(page, result["states"][75])


def test_play_runs_to_the_end_and_can_be_paused(report):
    page, result = report(ROBOTS)
    page.clock.install(time=0)
    page.clock.pause_at(60)
    button, slider = page.locator("#top-view button"), page.locator("#top-view input")
    button.click()
    page.clock.run_for(2000)
    expect(button).to_have_text("Pause")
    button.click()
    page.clock.run_for(1000)
    expect(slider).to_have_value("50")
    assert_shows(page, result["states"][50])
    button.click()
    page.clock.run_for(3000)
    expect(button).to_have_text("Play")
    assert_shows(page, result["states"][-1])


def test_the_iteration_slider_goes_back_to_the_guess(report):
    page, _ = report("--plugin owner-dog")
    line = page.locator("#iterates .chosen").first
    assert line.evaluate("line => line.getBBox().height") > 50
    page.get_by_label("Iteration", exact=True).fill("0")
    expect(page.locator("#iterates .transport output")).to_have_text("the guess")
    # Under the guess of zero, nobody moves.
    assert line.evaluate("line => line.getBBox().height") == 0


def test_the_pointer_reads_a_value(report):
    page, _ = report("--plugin owner-dog")
    chart = page.locator("#states figure").first
    chart.locator("[role=img]").hover(position={"x": chart.bounding_box()["width"] - 26, "y": 60})
    expect(chart.locator("output")).to_have_text("1.1477 at stage 10")


def test_violations_and_omissions_are_shown(report):
    page, _ = report(GAMES["infeasible"])
    expect(page.locator("#constraints [role=img] .violated").first).to_be_visible()
    page, _ = report(GAMES["many-states"])
    expect(page.locator("#states")).to_contain_text("24 of the 120 states are shown")


def test_names_stay_text(report, hostile):
    page, result = report(hostile)
    name = result["players"][0]["name"]
    expect(page.locator("h1")).to_have_text(result["game"])
    expect(page.locator("#players td").first).to_have_text(name)
    expect(page.locator("#states figcaption b")).to_have_text(result["state_names"])
    expect(page.locator("#top-view .body title")).to_have_text(name)
    expect(page.locator("#constraints g > title")).to_have_text(name)
    assert page.locator("img").count() == 0
    assert page.evaluate("window.broken") is None


def test_a_dark_phone_needs_no_sideways_scrolling(report):
    page, _ = report(GAMES["merge"])
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 380, "height": 700})
    expect(page.locator("#top-view [role=img] > svg")).to_have_attribute("width", "330")
    assert not overflows(page)
