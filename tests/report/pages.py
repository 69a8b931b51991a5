"""Games, and ways to read a report as a person does."""

import io
import re
import subprocess

import pytest
from PIL import Image

BLUE, ORANGE = (0x00, 0x72, 0xB2), (0xD5, 0x5E, 0x00)
ROBOTS = "--plugin planar-robots"
LONG = f"{ROBOTS} --set horizon=20000 --max-iterations 1"
INTERSECTION = "--plugin driving --set scenario=intersection --equilibrium open-loop"
CASE = "--plugin formula --params tests/cases/{}.toml"
CORPUS = "--plugin formula --params tests/corpus/{}.toml"
EXAMPLE = "--plugin formula --params examples/{}.toml"
SWERVE = "--plugin formula --params tests/report/games/swerve.toml"


def output_of(*command):
    return subprocess.run(command, capture_output=True, check=True).stdout


def count_of(colour, png):
    """How many pixels of a picture have this colour."""
    colours = Image.open(io.BytesIO(png)).convert("RGB").getcolors(1 << 24)
    return sum(count for count, found in colours if found == colour)


def axes_ending_at(stage, pdf):
    """How many axes in a PDF have labels from 0 to this stage."""
    text = output_of("pdftotext", "-raw", pdf, "-").decode()
    return len(re.findall(rf"^0( \d+)* {stage}$", text, re.MULTILINE))


def saved(page, button, path):
    """Presses a button, and returns the name of the file that it saves at `path`."""
    with page.expect_download() as download:
        button.press("Enter")
    download.value.save_as(path)
    return download.value.suggested_filename


def chart(page, title):
    """The first chart of this title."""
    caption = page.locator("figcaption").get_by_text(title, exact=True)
    return page.locator("figure").filter(has=caption).first


def value_in(reading):
    """The number with which a reading begins."""
    return float(reading.split()[0].replace("\N{MINUS SIGN}", "-"))


def values_in(figure):
    return [value_in(text) for text in figure.locator(".legend data").all_text_contents()]


def cells_of(page, heading):
    """The rows of the table under a heading, by their first cells."""
    rows = page.locator("section").filter(has=page.get_by_role("heading", name=heading))
    cells = [row.locator("td").all_text_contents() for row in rows.locator("tbody tr").all()]
    return {name: [float(cell) for cell in rest if cell] for name, *rest in cells}


def place_of(figure, stage):
    """The point of the window at which a chart has a stage, going by the labels of its axis."""
    figure.evaluate("figure => figure.scrollIntoView({block: 'center'})")
    labels = figure.locator("[role=img] text[text-anchor=middle]:not(.axis-name)").all()
    (first, left), (last, right) = [
        (float(label.text_content()), centre(label)[0]) for label in (labels[0], labels[-1])
    ]
    x = left + (stage - first) / (last - first) * (right - left)
    return x, centre(figure.locator("[role=img]"))[1]


def centre(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def assert_reads(page, result, stage):
    """The slider is at `stage`, and every chart of a state gives its value there."""
    assert page.get_by_label("Stage", exact=True).input_value() == str(stage)
    readings = page.locator("#states output").all_text_contents()
    assert all(reading.endswith(f" at stage {stage}") for reading in readings), readings
    assert list(map(value_in, readings)) == pytest.approx(result["states"][stage], rel=1e-4)


def positions(page):
    """The centre of each body in the top view, in pixels."""
    return [centre(disc) for disc in page.locator("#top-view .disc").all()]


def assert_shows(page, states):
    """The robots are where `states` has them, with y upwards and both axes at one scale."""
    (x0, y0), *others = positions(page)
    zoom = page.locator("#top-view .disc").first.evaluate("disc => disc.r.baseVal.value") / 0.25
    drawn = [offset / zoom for x, y in others for offset in (x - x0, y0 - y)]
    expected = [states[i] - states[i % 2] for i in range(2, 6)]
    assert drawn == pytest.approx(expected, abs=0.01)


def span_of(page):
    """The first and the last stage that the slider offers."""
    slider = page.get_by_label("Stage", exact=True)
    return int(slider.get_attribute("min")), int(slider.get_attribute("max"))


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")
