"""Zooming in time, to read a short manoeuvre in a long horizon."""

import re

import pytest
from pages import SWERVE, assert_reads, chart, place_of, span_of, value_in
from playwright.sync_api import expect

MANOEUVRE = "#stage=3210&from=3180&to=3240"
READ_EACH = """stages => stages.map(stage => {
    const slider = document.querySelector("#stage input");
    slider.value = stage;
    slider.dispatchEvent(new Event("input"));
    const parts = ":is(#states, #controls, #constraints) output";
    return [...document.querySelectorAll(parts)].map(output => output.textContent);
})"""


def test_a_drag_zooms_every_chart_and_the_top_view(report):
    page, result = report(SWERVE)
    figure = chart(page, "y")
    for first, last, slack in [(3000, 3400, 25), (3180, 3240, 2)]:
        page.mouse.move(*place_of(figure, last))
        page.mouse.down()
        page.mouse.move(*place_of(figure, first), steps=3)
        page.mouse.up()
        assert span_of(page) == pytest.approx((first, last), abs=slack)
    for title in ("a", "Constraints"):
        page.mouse.move(*place_of(chart(page, title), 3200.2))
        assert_reads(page, result, 3200)
        page.mouse.move(*place_of(chart(page, "v"), 3190))
    # The car is 2 wide, on a road of 10,000.
    assert page.locator("#top-view .disc").bounding_box()["width"] > 14
    expect(page).to_have_url(re.compile(r"#stage=3190&from=31\d\d&to=32\d\d$"))


def test_the_wheel_zooms_around_the_pointer_only_with_control(report):
    page, _ = report(SWERVE)
    page.mouse.move(*place_of(chart(page, "y"), 4000))
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    expect(page.get_by_role("button", name="Show all")).to_be_visible()
    page.keyboard.up("Control")
    first, last = span_of(page)
    assert (4000 - first) / (last - first) == pytest.approx(0.8, abs=0.01)
    before = page.evaluate("scrollY")
    page.mouse.wheel(0, 100)
    expect(page.locator("html")).not_to_have_js_property("scrollTop", before)
    assert span_of(page) == (first, last)


def test_the_keys_zoom_around_the_cursor_and_the_span_follows_it(report):
    page, result = report(SWERVE, "#stage=3210")
    plot = chart(page, "y").locator("[role=img]")
    for _ in range(7):
        plot.press("+")
    assert span_of(page) == pytest.approx((3190, 3230), abs=1)
    plot.press("End")
    last = span_of(page)[1]
    plot.press("ArrowRight")
    assert_reads(page, result, last + 1)
    plot.press("-")
    assert span_of(page) == pytest.approx((last - 38, last + 40), abs=1)
    plot.press("0")
    assert span_of(page) == (0, 5000)


def test_the_buttons_zoom_and_pan_and_play_keeps_to_the_span(report):
    page, _ = report(SWERVE, MANOEUVRE)
    page.clock.install(time=0)
    page.clock.pause_at(60)
    steps = [("Zoom out", (3150, 3270)), ("Zoom in", (3180, 3240)), ("Later stages", (3210, 3270))]
    for name, span in steps:
        page.get_by_label(name).click()
        assert span_of(page) == span
    page.locator("#stage button").click()
    page.clock.fast_forward(20_000)
    expect(page.locator("#stage output")).to_contain_text("stage 3270")


@pytest.mark.parametrize("flags", ["", "--set define.ripple=0.01"])
def test_every_stage_of_a_manoeuvre_is_read_as_the_result_has_it(report, flags):
    page, result = report(f"{SWERVE} {flags}", MANOEUVRE)
    stages, active = list(range(3190, 3231)), 0
    for stage, (*readings, count) in zip(stages, page.evaluate(READ_EACH, stages), strict=True):
        assert all(reading.endswith(f" at stage {stage}") for reading in readings), readings
        expected = result["states"][stage] + result["controls"][stage]
        assert list(map(value_in, readings)) == pytest.approx(expected, rel=1e-4)
        is_active = abs(expected[-1]) > 2 - 1e-6
        assert count == f"{is_active:d} active, 0 violated at stage {stage}"
        active += is_active
    assert 0 < active < len(stages)


def test_a_manoeuvre_keeps_its_shape_among_more_ripples_than_there_is_room_for(report):
    page, result = report(f"{SWERVE} --set horizon=26000 --set define.ripple=0.01", MANOEUVRE)
    expect(page.locator("#states")).to_contain_text("a line with too many bends keeps the largest")
    stages = list(range(3190, 3231))
    for stage, (_, y, v, *_) in zip(stages, page.evaluate(READ_EACH, stages), strict=True):
        assert y.endswith(f" at stage {stage}")
        assert value_in(y) == pytest.approx(result["states"][stage][1], rel=1e-4)
        # While the grip binds, the speed is a straight line, of which only the ends are kept.
        named = int(v.split()[-1])
        assert value_in(v) == pytest.approx(result["states"][named][2], rel=1e-4)
