// Making elements. Names only ever become text nodes, never markup.

const SVG = document.getElementById("blank").namespaceURI;
const COLOURS = 6;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS(SVG, tag), attributes, children);
}

/** The style that gives a player's colour to an element, or a neutral one for no player. */
function colourOf(player) {
  return `color: var(--${player === null ? "neutral" : `colour-${player % COLOURS}`})`;
}

function swatch(player) {
  return player !== null && html("span", { class: "swatch", style: colourOf(player) });
}

function shortened(text, length) {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : text;
}

/** A key to a picture, from pairs of a small shape and its meaning. */
function legend(entries) {
  const item = ([shape, meaning]) =>
    html("span", {}, svg("svg", { width: 22, height: 12 }, shape), meaning);
  return html("div", { class: "legend" }, entries.filter(Boolean).map(item));
}

function lineSample(kind, player = null) {
  return svg("path", { class: kind, style: colourOf(player), d: "M1 6H21" });
}

const pictures = [];

/** A picture that `draw(width)` makes to fit its place. Its `redraw` makes it again. */
function picture(description, draw) {
  const place = html("div", { role: "img", "aria-label": description });
  place.redraw = (width = place.clientWidth) => place.replaceChildren(draw(Math.max(width, 200)));
  pictures.push(place);
  return place;
}

function drawPictures() {
  const widths = pictures.map((place) => place.clientWidth);
  pictures.forEach((place, index) => place.redraw(widths[index]));
}
