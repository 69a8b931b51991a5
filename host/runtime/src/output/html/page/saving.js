// A figure as an SVG file that stands alone, and its numbers as CSV.

/** What the style sheet may say of a shape. Editors and LaTeX's converters want it as attributes. */
const TEXT_STYLE = ["fill", "font-size", "font-weight"];
const SHAPE_STYLE = [
  "fill",
  "fill-opacity",
  "stroke",
  "stroke-width",
  "stroke-opacity",
  "stroke-dasharray",
  "stroke-linecap",
  "stroke-linejoin",
];
const MARGIN = 8;

function download(name, extension, type, text) {
  /** Long enough for any browser to have begun. */
  const KEPT_MILLISECONDS = 60_000;
  const stem = name.replace(/[^\p{L}\p{N}_]+/gu, "-").replace(/^-|-$/g, "");
  const link = html("a", {
    download: `${[...stem].slice(0, 60).join("") || "chart"}.${extension}`,
  });
  link.href = URL.createObjectURL(new Blob([text], { type }));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEPT_MILLISECONDS);
}

/** The entries of a key in rows of this width, and their height. */
function keyRows(entries, width) {
  const SAMPLE = 27;
  let [x, y] = [0, 0];
  const items = entries.map(({ sample, meaning }) => {
    const lines = wrapped(meaning, width - SAMPLE, LABEL_FONT);
    const room = SAMPLE + textWidth(meaning, LABEL_FONT);
    if (x > 0 && x + room > width) [x, y] = [0, y + LINE_HEIGHT];
    const place = { transform: `translate(${x} ${y})` };
    [x, y] = [x + room + 12, y + (lines.length - 1) * LINE_HEIGHT];
    return svg("g", place, sample.cloneNode(true), paragraph(SAMPLE, 10, lines));
  });
  return { items, height: entries.length > 0 ? y + LINE_HEIGHT + 4 : 0 };
}

/** Writes into each shape the style that it would have on paper. */
function freezeStyle(sheet) {
  const place = html("div", { class: "paper" }, sheet);
  document.body.append(place);
  const styled = [...sheet.querySelectorAll("path, circle, rect, text")].map((shape) => {
    const style = getComputedStyle(shape);
    // Text goes without its halo, which many renderers would paint over the letters.
    const names = shape.tagName === "text" ? TEXT_STYLE : SHAPE_STYLE;
    return [shape, names.map((name) => [name, style.getPropertyValue(name).replaceAll("px", "")])];
  });
  place.remove();
  for (const [shape, attributes] of styled) fill(shape, Object.fromEntries(attributes), []);
  for (const element of sheet.querySelectorAll("*")) {
    element.removeAttribute("class");
    element.removeAttribute("style");
  }
}

/** Saves a drawing under its heading and over its key. */
function saveDrawing(name, heading, drawing, key) {
  const [width, height] = ["width", "height"].map((side) => Number(drawing.getAttribute(side)));
  const lines = wrapped(heading, width);
  const [top, rows] = [lines.length * LINE_HEIGHT + 4, keyRows(key, width)];
  const size = { width: width + 2 * MARGIN, height: top + height + rows.height + 2 * MARGIN };
  const below = (y, ...contents) =>
    svg("g", { transform: `translate(${MARGIN} ${MARGIN + y})` }, contents);
  const sheet = canvas(
    size.width,
    size.height,
    svg("title", {}, heading),
    svg("rect", { class: "sheet", ...size }),
    below(0, paragraph(0, 11, lines, { class: "heading" })),
    below(top, [...drawing.children]),
    below(top + height + 4, rows.items),
  );
  sheet.setAttribute("font-family", "Helvetica, Arial, sans-serif");
  freezeStyle(sheet);
  // XML has no way to write these two characters.
  const text = new XMLSerializer().serializeToString(sheet).replace(/[\ufffe\uffff]/g, "\ufffd");
  download(name, "svg", "image/svg+xml", `<?xml version="1.0" encoding="UTF-8"?>\n${text}\n`);
}

/** Named curves over one axis, as rows under a header: a row for each place that any of them keeps. */
function tableOf(axis, columns) {
  const places = [...new Set(columns.flatMap(({ curve }) => placesOf(curve)))];
  const cell = (curve, place) => {
    const found = readAt(curve, place);
    return found?.place === place ? (found.value ?? NaN) : "";
  };
  const row = (x) => [axis.values?.[x] ?? x, ...columns.map(({ curve }) => cell(curve, x))];
  const header = [axis.name, ...columns.map((column) => column.name)];
  return {
    rows: [header, ...places.sort((a, b) => a - b).map(row)],
    isPartial: columns.some(({ curve }) => isThinned(curve)),
  };
}

/** Text that a spreadsheet would take for a formula gets an apostrophe before it. */
function csvCell(value) {
  if (typeof value === "number") return String(value);
  const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A file that leaves out some stages says so in its name. */
function saveTable(name, { rows, isPartial }) {
  const text = rows.map((row) => `${row.map(csvCell).join(",")}\n`).join("");
  download(isPartial ? `thinned ${name}` : name, "csv", "text/csv", text);
}

function saveButton(format, what, action, text = format) {
  const purpose = `Save ${what} as ${format}`;
  return button(text, action, { class: "save", title: purpose, "aria-label": purpose });
}
