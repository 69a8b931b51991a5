// Making elements. Names only ever become text nodes, never markup.

const SVG = document.getElementById("blank").namespaceURI;
/** The colours that the style sheet has. */
const COLOURS = 10;
/** Hues this many degrees apart never repeat. */
const GOLDEN_ANGLE = 137.508;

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
  if (player === null) return "color: var(--neutral)";
  if (player < COLOURS) return `color: var(--colour-${player})`;
  return `color: hsl(${(player * GOLDEN_ANGLE).toFixed(1)} 60% ${38 + (player % 3) * 11}%)`;
}

function swatch(player) {
  return player !== null && html("span", { class: "swatch", style: colourOf(player) });
}

function shortened(text, length) {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : text;
}

const ruler = document.createElement("canvas").getContext("2d");
const TYPEFACE = getComputedStyle(document.body).fontFamily;
/** As the style sheet sets names and other labels in a picture. */
const NAME_FONT = `600 12px ${TYPEFACE}`;
const LABEL_FONT = `11px ${TYPEFACE}`;

function textWidth(text, font = NAME_FONT) {
  ruler.font = font;
  return Math.ceil(ruler.measureText(text).width);
}

/** A text as lines that fit a width. Only a word that is too long for a line is broken. */
function wrapped(text, width, font) {
  const fits = (some) => textWidth(some.trimEnd(), font) <= width;
  const lines = [""];
  for (const piece of text.split(/(?<= )/).flatMap((word) => (fits(word) ? word : [...word]))) {
    if (lines.at(-1) && !fits(lines.at(-1) + piece)) lines.push("");
    lines[lines.length - 1] += piece;
  }
  return lines;
}

function note(text) {
  return text && html("p", { class: "note" }, text);
}

function button(text, action, attributes = {}) {
  return Object.assign(html("button", { type: "button", ...attributes }, text), {
    onclick: action,
  });
}
