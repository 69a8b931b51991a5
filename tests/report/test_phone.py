"""A window of 390 pixels, and a finger."""

import pytest
from pages import INTERSECTION, assert_reads, chart, overflows, place_of
from playwright.sync_api import expect

WIDTH = 390
EDGES = """texts => texts.map(text => text.getBoundingClientRect())
    .flatMap(box => [box.left, box.right])"""


@pytest.fixture
def device():
    return {"viewport": {"width": WIDTH, "height": 800}, "has_touch": True, "color_scheme": "dark"}


def assert_names_are_whole(page, result):
    names = page.locator("#constraints .row-name").all_text_contents()
    assert sorted(names) == sorted(constraint["name"] for constraint in result["constraints"])
    edges = page.locator("#constraints [role=img] text").evaluate_all(EDGES)
    box = page.locator("#constraints [role=img] > svg").bounding_box()
    assert box["x"] - 1 <= min(edges) and max(edges) <= box["x"] + box["width"] + 1


def test_everything_fits_and_the_slider_is_wide(report):
    page, result = report(INTERSECTION)
    assert not overflows(page)
    assert_names_are_whole(page, result)
    for slider in page.get_by_role("slider").all():
        assert slider.bounding_box()["width"] > 300
    chart(page, "car3_speed").scroll_into_view_if_needed()
    expect(page.get_by_label("Stage", exact=True)).to_be_in_viewport(ratio=1)


def test_a_long_name_is_wrapped_and_not_cut(report, hostile):
    page, result = report(hostile)
    assert not overflows(page)
    assert_names_are_whole(page, result)


def test_a_window_that_narrows_is_drawn_again(report):
    page, _ = report("--plugin driving")
    page.set_viewport_size({"width": 340, "height": 700})
    expect(page.locator("#top-view [role=img] > svg")).to_have_attribute("width", "290")
    assert not overflows(page)


def test_a_tap_reads_every_chart_and_the_reading_stays(report):
    page, result = report("--plugin owner-dog")
    for stage in (6, 2):
        page.touchscreen.tap(*place_of(chart(page, "x_dog"), stage))
        assert_reads(page, result, stage)
    page.locator("#states h2").tap()
    assert_reads(page, result, 2)


def test_a_swipe_along_a_chart_reads_it_and_one_across_it_scrolls(report):
    page, result = report("--plugin owner-dog")
    screen = page.context.new_cdp_session(page)

    def swipe(start, end):
        for step in range(11):
            x, y = (a + (b - a) * step / 10 for a, b in zip(start, end, strict=True))
            kind = "touchMove" if step else "touchStart"
            screen.send(
                "Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]}
            )
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    dog = chart(page, "x_dog")
    swipe(place_of(dog, 1), place_of(dog, 8))
    expect(page.locator("#stage output")).to_have_text("stage 8")
    x, y = place_of(dog, 3)
    before = page.evaluate("scrollY")
    swipe((x, y), (x + 2, y - 200))
    assert page.evaluate("scrollY") > before
    assert_reads(page, result, 8)
