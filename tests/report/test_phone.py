"""A window of 390 pixels, and a finger."""

import pytest
from pages import EXAMPLE, INTERSECTION, SWERVE, assert_reads, chart, overflows, place_of, span_of
from playwright.sync_api import expect

WIDTH = 390
EDGES = """texts => texts.map(text => text.getBoundingClientRect())
    .flatMap(box => [box.left, box.right])"""


@pytest.fixture
def device():
    return {"viewport": {"width": WIDTH, "height": 800}, "has_touch": True, "color_scheme": "dark"}


def swipe(page, *fingers):
    """Moves each finger from one point to another, all at once."""
    screen = page.context.new_cdp_session(page)
    for step in range(11):
        points = [
            {"id": finger, "x": x + (to_x - x) * step / 10, "y": y + (to_y - y) * step / 10}
            for finger, ((x, y), (to_x, to_y)) in enumerate(fingers)
        ]
        kind = "touchMove" if step else "touchStart"
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    # Fingers that lift while they move make a fling, and the next tap would only stop that.
    page.wait_for_timeout(200)
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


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
    dog = chart(page, "x_dog")
    swipe(page, (place_of(dog, 1), place_of(dog, 8)))
    expect(page.locator("#stage output")).to_have_text("stage 8")
    x, y = place_of(dog, 3)
    before = page.evaluate("scrollY")
    swipe(page, ((x, y), (x + 2, y - 200)))
    assert page.evaluate("scrollY") > before
    assert_reads(page, result, 8)


def test_two_fingers_zoom_and_pan_and_leave_the_chosen_stage(report):
    page, result = report(SWERVE, "#stage=3210")
    figure = chart(page, "y")

    def finger(start, end):
        return place_of(figure, start), place_of(figure, end)

    swipe(page, finger(2700, 0), finger(3700, 5000))
    assert span_of(page) == pytest.approx((2700, 3700), abs=30)
    swipe(page, finger(3000, 2800), finger(3400, 3200))
    assert span_of(page) == pytest.approx((2900, 3900), abs=40)
    assert_reads(page, result, 3210)
    assert not overflows(page)
    expect(page.get_by_role("button", name="Show all")).to_be_in_viewport(ratio=1)
    page.get_by_role("button", name="Show all").tap()
    # The browser makes a click of a tap only some time after the touch.
    expect(page.get_by_label("Stage", exact=True)).to_have_attribute("min", "0")
    assert span_of(page) == (0, 5000)


def test_a_wide_table_says_that_it_goes_on_and_keeps_its_names(report):
    page, _ = report(f"{EXAMPLE.format('cournot')} --stationary")
    expect(page.locator("#players .more")).to_be_hidden()
    card = page.locator(".finding")
    name, last = card.locator("td").first, card.locator("th").last
    card.evaluate("card => card.scrollIntoView()")
    before = name.bounding_box()
    expect(last).not_to_be_in_viewport()
    card.get_by_text("4 more columns").tap()
    expect(card.get_by_text("4 more columns")).to_be_hidden()
    card.locator(".scrolls").evaluate("table => table.scrollTo(9999, 0)")
    expect(last).to_be_in_viewport(ratio=0.95)
    expect(card).not_to_contain_text("more column")
    assert name.bounding_box() == before
