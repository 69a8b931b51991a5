"""Getting a chart out of the page: by printing, as SVG, and as CSV."""

import csv
import io
import xml.etree.ElementTree as ET

import pandas as pd
import pytest
from pages import (
    BLUE,
    INTERSECTION,
    LONG,
    ORANGE,
    ROBOTS,
    axes_ending_at,
    chart,
    count_of,
    output_of,
    saved,
)
from PIL import Image
from playwright.sync_api import expect

SVG = "{http://www.w3.org/2000/svg}"


@pytest.mark.parametrize("paper", ["A4", "Letter", "A5"])
@pytest.mark.parametrize("window", [390, 1900])
def test_every_printed_chart_keeps_its_last_stage(report, keepsake, paper, window):
    page, _ = report(f"{ROBOTS} --set horizon=200")
    page.set_viewport_size({"width": window, "height": 800})
    page.pdf(path=keepsake("pdf"), format=paper)
    charts = page.locator(".axis-name").get_by_text("stage", exact=True).count()
    assert charts >= 18
    assert axes_ending_at(200, keepsake("pdf")) == charts
    expect(page.locator("html")).not_to_have_class("paper")
    expect(page.locator("details[open]")).to_have_count(0)


def test_a_dark_page_prints_on_white_in_its_colours(report, keepsake):
    page, result = report(INTERSECTION, "#stage=43")
    page.emulate_media(color_scheme="dark")
    page.pdf(path=keepsake("pdf"), format="A4")
    first = output_of("pdftoppm", "-png", "-singlefile", "-r", "150", keepsake("pdf"))
    assert min(count_of(colour, first) for colour in (BLUE, ORANGE)) > 300
    assert count_of((255, 255, 255), first) > 0.85 * 1240 * 1754
    sheets = output_of("pdftotext", "-raw", keepsake("pdf"), "-").decode().split("\f")
    assert "From above, at stage 43" in sheets[0]
    names = ["Constraints", *(constraint["name"] for constraint in result["constraints"])]
    assert any(all(name in sheet for name in names) for sheet in sheets), "the timeline is cut"
    assert not any("CSV" in sheet for sheet in sheets)


@pytest.mark.parametrize(
    ("title", "words", "colour"),
    [
        ("car1_steering", ["car1_steering", "stage", "100"], ORANGE),
        ("From above", ["From above, at stage 43", "car3", "closest approach"], BLUE),
        ("Constraints", ["car2 clear of car3", "active", "100"], BLUE),
        ("Residual", ["iteration", "tolerance"], ORANGE),
    ],
    ids=["chart", "top-view", "timeline", "residual"],
)
def test_a_saved_picture_stands_alone(report, keepsake, title, words, colour):
    page, _ = report(INTERSECTION, "#stage=43")
    page.emulate_media(color_scheme="dark")
    name = saved(page, chart(page, title).get_by_text("SVG"), keepsake("svg"))
    assert name == f"{title.replace(' ', '-')}.svg"
    texts = list(ET.parse(keepsake("svg")).iter(f"{SVG}text"))
    assert set(words) <= {text.text for text in texts}
    assert not any(text.get("stroke") for text in texts), "an outline would hide the letters"
    source = keepsake("svg").read_text()
    assert not any(need in source for need in ("var(", "currentcolor", "class=", "style"))
    # A renderer that has never seen the page.
    picture = output_of("rsvg-convert", "--zoom", "2", keepsake("svg"))
    width, height = Image.open(io.BytesIO(picture)).size
    assert count_of(colour, picture) > 200
    assert count_of((255, 255, 255), picture) > 0.8 * width * height


def test_saved_numbers_have_every_digit(report, tmp_path):
    page, result = report(f"{ROBOTS} --set horizon=600 --max-iterations 3")
    path = tmp_path / "saved.csv"
    assert saved(page, page.get_by_label("Save States as CSV"), path) == "States.csv"
    table = pd.read_csv(path)
    assert table["stage"].tolist() == list(range(601))
    assert table[result["state_names"]].to_numpy().tolist() == result["states"]
    name = result["control_names"][1]
    saved(page, chart(page, name).get_by_text("CSV"), path)
    assert pd.read_csv(path)[name].tolist() == [row[1] for row in result["controls"]]
    saved(page, page.get_by_label("Save From above as CSV"), path)
    assert pd.read_csv(path)[result["state_names"]].to_numpy().tolist() == result["states"]


def test_a_thinned_table_says_so_and_keeps_the_ends(report, tmp_path):
    page, result = report(LONG)
    path, name = tmp_path / "saved.csv", result["state_names"][0]
    assert saved(page, chart(page, name).get_by_text("CSV"), path).startswith("thinned-")
    table = pd.read_csv(path)
    assert table["stage"].iloc[[0, -1]].tolist() == [0, 20_000]
    expected = [result["states"][stage][0] for stage in table["stage"]]
    assert table[name].tolist() == pytest.approx(expected, rel=1e-4)


def test_saved_names_stay_text(report, hostile, tmp_path):
    page, result = report(f"{hostile} --x0 5,0")
    path, markup = tmp_path / "saved", result["state_names"][1]
    saved(page, page.get_by_label("Save Controls as CSV"), path)
    assert next(csv.reader(path.open())) == ["stage", "'@SUM(1,2)", result["control_names"][1]]
    saved(page, page.get_by_label("Save Constraints as CSV"), path)
    assert [row[1] for row in csv.reader(path.open())][1:] == ["", *["slack"] * 2, *["active"] * 2]
    assert "/" not in saved(page, chart(page, markup).get_by_text("SVG"), path)
    picture = ET.parse(path)
    assert picture.find(f"{SVG}title").text == markup
    shapes = {"svg", "title", "g", "rect", "path", "circle", "text"}
    assert {element.tag.removeprefix(SVG) for element in picture.iter()} <= shapes
