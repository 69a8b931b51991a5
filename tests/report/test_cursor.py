"""Reading values with the slider, the mouse and the keys."""

import itertools
import math
import re

import pytest
from pages import INTERSECTION, LONG, ROBOTS, assert_reads, assert_shows, chart, place_of, value_in
from playwright.sync_api import expect

OWNER_DOG = "--plugin owner-dog"


def test_the_slider_moves_the_bodies(report):
    page, result = report(ROBOTS, "#stage=30")
    assert_shows(page, result["states"][30])
    page.get_by_label("Stage", exact=True).fill("75")
    expect(page.locator("#stage output")).to_have_text("stage 75, 3 s")
    assert_shows(page, result["states"][75])
    assert_reads(page, result, 75)


def test_play_runs_to_the_end_and_can_be_paused(report):
    page, result = report(ROBOTS)
    page.clock.install(time=0)
    page.clock.pause_at(60)
    button, slider = page.locator("#stage button"), page.locator("#stage input")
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
    page, _ = report(OWNER_DOG)
    line = page.locator("#iterates .chosen").first
    assert line.evaluate("line => line.getBBox().height") > 50
    page.get_by_label("Iteration", exact=True).fill("0")
    expect(page.locator("#iterates .transport output")).to_have_text("the guess")
    # Under the guess of zero, nobody moves.
    assert line.evaluate("line => line.getBBox().height") == 0


def test_the_mouse_moves_one_cursor_which_stays(report):
    page, result = report(ROBOTS)
    page.mouse.move(*place_of(page.locator("#states figure").nth(3), 88))
    assert_reads(page, result, 88)
    assert_shows(page, result["states"][88])
    page.mouse.move(0, 0)
    assert_reads(page, result, 88)


def test_a_click_holds_the_cursor_until_escape(report):
    page, result = report(OWNER_DOG)
    owner, dog = chart(page, "x_owner"), chart(page, "x_dog")
    page.mouse.click(*place_of(owner, 10))
    page.mouse.move(*place_of(dog, 3))
    expect(owner.locator("output")).to_have_text("1.1477 at stage 10")
    page.keyboard.press("Escape")
    page.mouse.move(*place_of(dog, 4))
    assert_reads(page, result, 4)


WAYS_TO_CHOOSE = {
    "slider": lambda page: page.get_by_label("Stage", exact=True).fill("37"),
    "keys": lambda page: page.locator("#states [role=img]").first.press("PageUp"),
    "link": lambda page: page.locator("#closest button").click(),
    "address": lambda page: page.goto(f"{page.url.split('#')[0]}#stage=37") or page.reload(),
    "click": lambda page: page.mouse.click(*place_of(page.locator("#states figure").first, 37)),
}


@pytest.mark.parametrize("way", WAYS_TO_CHOOSE)
def test_a_chosen_stage_stays_until_it_is_released(report, way):
    page, result = report(ROBOTS)
    WAYS_TO_CHOOSE[way](page)
    chosen = int(page.get_by_label("Stage", exact=True).input_value())
    assert chosen not in (0, 88)
    figure = page.locator("#states figure").nth(3)
    page.mouse.move(*place_of(figure, 88))
    assert_reads(page, result, chosen)
    page.get_by_role("button", name="Release").click()
    page.mouse.move(*place_of(figure, 88))
    assert_reads(page, result, 88)


def test_play_is_the_first_stop_of_the_tab_key_and_space_plays_from_a_chart(report):
    page, _ = report(INTERSECTION)
    page.clock.install(time=0)
    page.clock.pause_at(60)
    page.keyboard.press("Tab")
    expect(page.locator("#stage button")).to_be_focused()
    assert page.evaluate("scrollY") == 0
    plot = page.locator("#controls [role=img]").first
    plot.press("Space")
    page.clock.run_for(2000)
    plot.press("Space")
    page.mouse.move(*place_of(page.locator("#states figure").first, 88))
    expect(page.locator("#stage input")).to_have_value("20")


@pytest.mark.parametrize(("place", "stage"), [(3.1, 3), (3.9, 3), (4.1, 4), (9.9, 9), (10.3, 9)])
def test_a_control_is_read_on_the_step_under_the_pointer(report, place, stage):
    page, result = report(OWNER_DOG)
    control = page.locator("#controls figure").first
    page.mouse.move(*place_of(control, place))
    reading = control.locator("output").text_content()
    assert reading.endswith(f"at stage {stage}")
    assert value_in(reading) == pytest.approx(result["controls"][stage][0], rel=1e-4)


def test_the_keys_alone_reach_a_chart_and_read_it(report):
    page, result = report(OWNER_DOG)
    plot = chart(page, "x_dog").locator("[role=img]")
    for _ in range(20):
        if plot.evaluate("plot => plot === document.activeElement"):
            break
        page.keyboard.press("Tab")
    expect(plot).to_be_focused()
    keys = [("ArrowLeft", 0), ("ArrowRight", 1), ("PageUp", 2), ("Home", 0), ("End", 10)]
    for key, stage in [*keys, ("ArrowRight", 10)]:
        page.keyboard.press(key)
        assert_reads(page, result, stage)
    expect(chart(page, "u_dog").locator("output")).to_have_text("none at stage 10")


def test_the_address_and_the_cursor_follow_each_other(report):
    page, result = report(OWNER_DOG, "#stage=nonsense")
    assert_reads(page, result, 0)
    entries = page.evaluate("history.length")
    page.get_by_label("Stage", exact=True).fill("7")
    expect(page).to_have_url(re.compile("#stage=7$"))
    page.keyboard.press("Escape")
    page.mouse.move(*place_of(chart(page, "x_dog"), 2))
    expect(page).to_have_url(re.compile("#stage=2$"))
    assert page.evaluate("history.length") == entries
    page.mouse.move(0, 0)
    page.evaluate("location.hash = 'stage=99'")
    expect(page.locator("#stage output")).to_have_text("stage 10")


def test_the_closest_approach_is_marked_and_leads_to_its_stage(report):
    starts = "--set starts=[[2,0],[-1,1.9],[-1.4,-1.7]]"
    page, result = report(f"{ROBOTS} {starts}")
    distance, stage, a, b = min(
        (math.dist(state[2 * a : 2 * a + 2], state[2 * b : 2 * b + 2]), stage, a, b)
        for stage, state in enumerate(result["states"])
        for a, b in itertools.combinations(range(3), 2)
    )
    a, b = (result["players"][body]["name"] for body in (a, b))
    words = f"{a} and {b} at stage {stage}, centres {distance:.4g} apart"
    expect(page.locator("#closest")).to_contain_text(words)
    expect(page.locator("#top-view [role=img] .approach")).to_be_visible()
    page.locator("#closest button").click()
    assert_reads(page, result, stage)


def test_a_long_horizon_says_what_it_skips_and_reads_only_what_it_kept(report):
    page, result = report(LONG, "#stage=12345")
    expect(page.locator("#states")).to_contain_text("Thinned")
    expect(page.locator("#top-view")).to_contain_text("of the 20001 stages are kept")
    figure, stages = page.locator("#states figure").first, set()
    for _ in range(3):
        reading = figure.locator("output").text_content()
        stages.add(stage := int(reading.split()[-1]))
        assert value_in(reading) == pytest.approx(result["states"][stage][0], rel=1e-4)
        figure.locator("[role=img]").press("ArrowLeft")
        figure.locator("[role=img]").press("ArrowLeft")
    assert len(stages) == 3
