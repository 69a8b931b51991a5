"""Each of the report's jobs once in Firefox, through Mozilla's own driver."""

import base64
import os
import shutil

import pandas as pd
import pytest
from marionette_driver import By, Wait
from marionette_driver.errors import JavascriptException
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette
from pages import BLUE, INTERSECTION, axes_ending_at, count_of, output_of, value_in

CSS = By.CSS_SELECTOR


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def firefox(downloads, tmp_path_factory):
    driver = Marionette(
        bin=shutil.which(os.environ.get("FIREFOX", "firefox-esr")),
        headless=True,
        port=0,
        # The driver deletes whatever is at this path.
        gecko_log=str(tmp_path_factory.mktemp("firefox") / "gecko.log"),
        prefs={
            "browser.download.folderList": 2,
            "browser.download.dir": str(downloads),
            "browser.download.alwaysOpenPanel": False,
            "browser.download.viewableInternally.enabledTypes": "",
        },
    )
    driver.start_session()
    driver.set_window_rect(width=1200, height=900)
    yield driver
    driver.cleanup()


def visit(firefox, address):
    """After a download, `navigate` returns before the page is there."""
    firefox.navigate(address)
    state = "return [location.href, document.readyState]"
    wait = Wait(firefox, 30, ignored_exceptions=JavascriptException)
    wait.until(lambda _: firefox.execute_script(state) == [address, "complete"])


@pytest.fixture
def result(firefox, host, tmp_path, keepsake):
    """The result whose report Firefox has open."""
    found = host(f"{INTERSECTION} --output TMP/report.html")
    visit(firefox, (tmp_path / "report.html").as_uri() + "#stage=43")
    yield found
    keepsake("png").write_bytes(firefox.screenshot(format="binary", full=False))


def stage_read(firefox, result):
    """The slider's stage, at which every chart of a state must give its value."""
    stage = int(firefox.find_element(CSS, "#stage input").get_property("value"))
    readings = [value_in(output.text) for output in firefox.find_elements(CSS, "#states output")]
    assert readings == pytest.approx(result["states"][stage], rel=1e-4)
    return stage


@pytest.mark.parametrize("pointer", ["mouse", "touch"])
def test_a_pointer_and_the_keys_move_the_cursor(firefox, result, pointer):
    assert stage_read(firefox, result) == 43
    plot = firefox.find_element(CSS, "#states [role=img]")
    firefox.execute_script("arguments[0].scrollIntoView({block: 'center'})", [plot])
    tick = next(text for text in plot.find_elements(CSS, "text") if text.text == "100")
    finger = firefox.actions.sequence("pointer", pointer, {"pointerType": pointer})
    finger.pointer_move(0, -60, origin=tick).pointer_down().pointer_up().perform()
    Wait(firefox).until(lambda _: firefox.get_url().endswith("#stage=100"))
    assert stage_read(firefox, result) == 100
    firefox.actions.sequence("key", "keys").send_keys(Keys.PAGE_DOWN + Keys.ARROW_LEFT).perform()
    assert stage_read(firefox, result) == 89


def test_a_chart_and_its_numbers_are_saved(firefox, result, downloads):
    for button in firefox.find_elements(CSS, "#states figure .save")[:2]:
        button.send_keys(Keys.ENTER)
    picture, table = downloads / "car0_x.svg", downloads / "car0_x.csv"
    Wait(firefox, 20).until(
        lambda _: all(f.exists() and f.stat().st_size for f in (picture, table))
    )
    assert count_of(BLUE, output_of("rsvg-convert", "--zoom", "2", picture)) > 200
    assert pd.read_csv(table)["car0_x"].tolist() == [state[0] for state in result["states"]]


def test_every_printed_chart_keeps_its_last_stage(firefox, result, keepsake):
    pdf = firefox._send_message("WebDriver:Print", {}, key="value")
    keepsake("pdf").write_bytes(base64.b64decode(pdf))
    charts = [name.text for name in firefox.find_elements(CSS, ".axis-name")].count("stage")
    assert charts >= len(result["state_names"])
    assert axes_ending_at(100, keepsake("pdf")) == charts


def test_a_phone_needs_no_sideways_scrolling(firefox, result, tmp_path):
    # Firefox's window cannot be as narrow as a frame.
    frame = tmp_path / "frame.html"
    frame.write_text('<iframe src="report.html" width="390" height="700"></iframe>')
    visit(firefox, frame.as_uri())
    firefox.switch_to_frame(firefox.find_element(CSS, "iframe"))
    assert firefox.execute_script("return document.documentElement.scrollWidth") <= 390
    assert firefox.find_element(CSS, "#stage input").rect["width"] > 300
    assert stage_read(firefox, result) == 0
    firefox.switch_to_frame()


def test_a_drag_zooms(firefox, result):
    plot = firefox.find_element(CSS, "#states [role=img]")
    firefox.execute_script("arguments[0].scrollIntoView({block: 'center'})", [plot])
    ticks = {text.text: text for text in plot.find_elements(CSS, "text[text-anchor=middle]")}
    mouse = firefox.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
    mouse.pointer_move(0, -60, origin=ticks["100"]).pointer_down()
    mouse.pointer_move(-60, 0, origin="pointer").pointer_up().perform()
    Wait(firefox).until(lambda _: "&from=" in firefox.get_url())
    slider = firefox.find_element(CSS, "#stage input")
    assert 43 < int(slider.get_property("min")) < 90 < int(slider.get_property("max"))
