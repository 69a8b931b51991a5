"""The HTML report, in a browser."""

import json
import math
import re

import pytest
from pages import CASE, INTERSECTION, ROBOTS, chart, overflows, value_in
from playwright.sync_api import expect

RING = [[5 * math.cos(n * math.pi / 8), 5 * math.sin(n * math.pi / 8)] for n in range(16)]
CROWD = f"--set 'starts={json.dumps(RING)}' --set 'goals={json.dumps(RING[5:] + RING[:5])}'"
OUTER_HTML = "elements => elements.map(element => element.outerHTML)"

GAMES = {
    "owner-dog": "--plugin owner-dog",
    "robots": ROBOTS,
    "merge": "--plugin driving",
    "intersection": INTERSECTION,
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
    "planned-policy": CASE.format("two-stages") + " --equilibrium markov --cooperate",
    "helpers": "--plugin formula --params examples/highway.toml --equilibrium open-loop",
    "long": f"{ROBOTS} --set horizon=100000 --max-iterations 1",
}


@pytest.mark.parametrize("game", GAMES)
def test_every_page_is_sound_and_small(report, tmp_path, game):
    page, result = report(GAMES[game])
    assert (tmp_path / "report-0.html").stat().st_size < 500_000
    expect(page.locator("#verdict")).to_contain_text(result["status"])
    expect(page.locator("#message")).to_have_text(result["message"].replace("`", ""))
    expect(page.locator("#players tbody tr")).to_have_count(len(result["players"]))
    expect(page.locator("#states figure")).to_have_count(min(len(result["state_names"]), 24))
    for slider in page.locator("input:enabled").all():
        slider.press("Home")
        slider.press("End")
    drawings = page.locator("[role=img] > svg")
    assert drawings.count() == page.locator("[role=img]").count()
    assert not re.search("NaN|Infinity|undefined", "".join(drawings.evaluate_all(OUTER_HTML)))
    names = page.locator("figure:not(#constraints *) .axis-name").all_text_contents()
    assert (
        len([name for name in names if name])
        == 2 * page.locator("figure:not(#constraints *)").count()
    )
    assert not overflows(page)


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


def test_no_two_players_share_a_colour(report):
    page, _ = report(GAMES["crowd"])
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        colours = page.locator("#players .swatch").evaluate_all(
            "swatches => swatches.map(swatch => getComputedStyle(swatch).color)"
        )
        assert len(set(colours)) == 16


def test_bars_state_their_stages(report, hostile):
    # From 5 the point ends its first step near 1.9 and its second near 0.8; the wall is at 0.5.
    page, _ = report(f"{hostile} --x0 5,0")
    expect(page.locator("#constraints")).to_contain_text("active at stages 3\N{EN DASH}4")


@pytest.mark.parametrize("steps", [2, 5])
def test_a_failed_solve_has_one_residual_and_no_certificate(report, steps):
    page, result = report(f"{INTERSECTION} --max-iterations {steps}")
    in_table = page.locator("#players td:nth-child(3)").all_text_contents()
    in_chart = chart(page, "Residual").locator("data").first.text_content()
    assert max(map(float, in_table)) == value_in(in_chart) == float(f"{result['residual']:.1e}")
    expect(page.locator("#players")).not_to_contain_text("certifies")


def test_maximisers_are_spoken_of_as_such(report):
    page, _ = report(GAMES["payoffs"])
    words = page.locator("#players, h2, .axis-name").all_text_contents()
    assert not re.search(r"\bcosts?\b|minimum", " ".join(words), re.IGNORECASE)
    expect(page.locator("#players")).to_contain_text("certifies a strict local maximum")


def test_backticks_mark_code(report):
    page, result = report(GAMES["infeasible"])
    quoted = re.findall("`(.*?)`", result["message"])
    assert quoted
    expect(page.locator("#message code")).to_have_text(quoted)
