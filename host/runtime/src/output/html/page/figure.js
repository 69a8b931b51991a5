// A picture with its caption, its key, its cursor and the buttons that save it.

/** The width of a saved picture, whatever the window's. */
const SAVED_WIDTH = 720;
const figures = [];

function lineSample(kind, player = null) {
  return svg("path", { class: kind, style: colourOf(player), d: "M1 6H21" });
}

/** A key, from entries that each have a small shape, its meaning, and perhaps a place for a value. */
function legend(entries) {
  const item = ({ sample, meaning, value }) =>
    html("span", {}, svg("svg", { width: 22, height: 12 }, sample), meaning, value);
  return entries.length > 0 && html("div", { class: "legend" }, entries.map(item));
}

/**
 * `draw(width, isSaved)` gives a view: the `drawing`, and optionally `mark()`, which shows the cursor
 * in it, `indexAt(x)`, the place under a pixel, the plot's `box`, and `stops`, the places that have values.
 * `table()` gives the numbers. A saved picture, and a printed one that `isSection`, has `subtitle()` after its title.
 * One that changes with another cursor always has `moment()` there, and in its files' names.
 */
function figure(settings) {
  const {
    title,
    player = null,
    description,
    moment,
    subtitle = moment,
    isSection,
    reading,
    cursor,
  } = settings;
  const { draw, table, name = title, savedWidth = SAVED_WIDTH } = settings;
  const key = (settings.key ?? []).filter(Boolean);
  const place = html("div", { role: "img", "aria-label": description });
  let view = null;

  if (cursor) {
    cursor.watch(() => view?.mark());
    cursor.span.watch(() => view && element.redraw(view.width));
    steerByKeys(place, cursor, () => view.stops);
  }
  if (reading) {
    place.classList.add("readable");
    place.classList.toggle("zooms", cursor.span.canZoom);
    steerByPointers(place, cursor, ({ clientX }) => {
      const { left, width } = view.drawing.getBoundingClientRect();
      const x = ((clientX - left) / width) * view.width;
      return { index: view.indexAt(x), fraction: scale([view.box.left, view.box.right], 0, 1)(x) };
    });
    // Of all the readings that change with the cursor, a screen reader is to speak one.
    reading.setAttribute("aria-live", "off");
    place.onfocus = () => reading.setAttribute("aria-live", "polite");
    place.onblur = () => reading.setAttribute("aria-live", "off");
  }

  const aside = html("span", { class: "aside" });
  if (isSection && subtitle) {
    const retitle = () => (aside.dataset.text = `, ${subtitle()}`);
    retitle();
    cursor.watch(retitle);
  }
  const fileName = () => (moment ? `${name} ${moment()}` : name);
  const savePicture = () => {
    const heading = subtitle ? `${title}, ${subtitle()}` : title;
    saveDrawing(fileName(), heading, draw(savedWidth, true).drawing, key);
  };
  const caption = html(
    "figcaption",
    {},
    html(isSection ? "h2" : "b", {}, swatch(player), title, aside),
    saveButton("SVG", name, savePicture),
    saveButton("CSV", name, () => saveTable(fileName(), table())),
  );
  const element = html("figure", {}, caption, reading, place, legend(key));
  element.redraw = (width = place.clientWidth) => {
    const drawnWidth = Math.max(width, 200);
    view = { ...draw(drawnWidth, false), width: drawnWidth };
    if (moment) aside.textContent = `, ${moment()}`;
    view.mark?.();
    place.replaceChildren(view.drawing);
  };
  figures.push({ element, place });
  return element;
}

function drawFigures() {
  const widths = figures.map(({ place }) => place.clientWidth);
  figures.forEach(({ element }, index) => element.redraw(widths[index]));
}

/** Draws the figures now, and again whenever their room changes: in the window, or on paper. */
function keepFiguresFitted() {
  // The first drawing may bring a scroll bar, which changes the widths as a resized window does.
  drawFigures();
  let drawnWidth = document.body.clientWidth;
  new ResizeObserver(() => {
    if (drawnWidth !== document.body.clientWidth) requestAnimationFrame(drawFigures);
    drawnWidth = document.body.clientWidth;
  }).observe(document.body);

  // No script runs once the browser has laid out the paper, so the page takes that shape first.
  let closed = [];
  const setPaper = (isPaper) => {
    if (isPaper) closed = [...closed, ...document.querySelectorAll("details:not([open])")];
    closed.forEach((details) => (details.open = isPaper));
    if (!isPaper) closed = [];
    document.documentElement.classList.toggle("paper", isPaper);
    drawFigures();
  };
  addEventListener("beforeprint", () => setPaper(true));
  addEventListener("afterprint", () => setPaper(false));
}
