// Scales, ticks and paths, which the charts and the top view share.

/** The room that a label needs, in pixels for each character. */
const CHARACTER_WIDTH = 7;

/** Whether a value can be drawn. Beyond this size, the differences of two would overflow. */
function isDrawable(value) {
  return typeof value === "number" && Math.abs(value) < 1e300;
}

/** The least and the greatest of the values that can be drawn, or null. */
function extent(values) {
  const drawable = values.filter(isDrawable);
  if (drawable.length === 0) return null;
  return [drawable.reduce((a, b) => Math.min(a, b)), drawable.reduce((a, b) => Math.max(a, b))];
}

/** A range with a margin at both ends, and some width even around a single value. */
function padded([low, high], fraction) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  if (size < 1e-290) return [-1, 1];
  const margin = high - low > 1e-13 * size ? (high - low) * fraction : size / 10;
  return [low - margin, high + margin];
}

/** `core`, widened towards `others` by at most `reach` times its width, so that a wild iterate or a
 * long road cannot dwarf the result. */
function widened(core, others, reach) {
  if (!core || !others) return core ?? others;
  const room = (core[1] - core[0]) * reach || Infinity;
  const low = Math.max(others[0], core[0] - room);
  const high = Math.min(others[1], core[1] + room);
  return [Math.min(core[0], low), Math.max(core[1], high)];
}

/** Maps a range to pixels. A far point is brought nearer, since SVG has only single precision. */
function scale([low, high], from, to) {
  return (value) =>
    Math.max(-1e6, Math.min(1e6, from + ((value - low) / (high - low)) * (to - from)));
}

function numeral(value, digits = 5) {
  const size = Math.abs(value);
  const short = Number(value.toPrecision(digits));
  const text = size !== 0 && (size < 1e-3 || size >= 1e7) ? short.toExponential() : String(short);
  return text.replace("e+", "e").replaceAll("-", "−");
}

/** The digits that tell apart the values in a range. */
function digitsFor([low, high]) {
  const shared = Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low));
  return 5 + (Number.isFinite(shared) ? Math.min(Math.max(Math.floor(shared), 0), 10) : 0);
}

/** The position of the last of the rising `values` that is at most `value`, or else 0. */
function lastUpTo(values, value) {
  let [low, high] = [0, values.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] <= value) low = middle;
    else high = middle;
  }
  return low;
}

/** The position of the nearest of the rising `values`. */
function nearest(values, value) {
  const before = lastUpTo(values, value);
  return values[before + 1] - value < value - values[before] ? before + 1 : before;
}

/** About `count` round values in a range, at least `leastStep` apart, with their labels. */
function ticks([low, high], count, leastStep = 0) {
  const rough = Math.max((high - low) / Math.max(count, 2), leastStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power * 1.3 >= rough) ?? 10);
  const first = Math.ceil(low / step);
  const values = Array.from(
    { length: Math.floor(high / step) - first + 1 },
    (_, i) => (first + i) * step,
  );
  return values.map((value) => ({ value, text: numeral(value, 14) }));
}

/** The box of a plot inside a picture, with room for these labels on its left. */
function plotBox(width, height, yTicks) {
  const longest = Math.max(4, ...yTicks.map((tick) => tick.text.length));
  return { left: 22 + CHARACTER_WIDTH * longest, right: width - 24, top: 6, bottom: height - 34 };
}

/** A drawing that shrinks whole where it has too little room. */
function canvas(width, height, ...contents) {
  return svg("svg", { width, height, viewBox: `0 0 ${width} ${height}` }, contents);
}

function label(x, y, anchor, text, attributes = {}) {
  return svg("text", { x, y, "text-anchor": anchor, ...attributes }, text);
}

const LINE_HEIGHT = 15;

/** Lines of text, one under another. */
function paragraph(x, y, lines, attributes = {}) {
  return lines.map((line, row) => label(x, y + row * LINE_HEIGHT, "start", line, attributes));
}

/** The grid lines, labels and name of the horizontal axis. */
function horizontalAxis(box, { at, marks, name }) {
  return [
    svg("path", {
      class: "grid",
      d: marks.map(({ value }) => `M${at(value)} ${box.top}V${box.bottom}`).join(""),
    }),
    marks.map(({ value, text }) => label(at(value), box.bottom + 14, "middle", text)),
    label((box.left + box.right) / 2, box.bottom + 29, "middle", shortened(name, 40), {
      class: "axis-name",
    }),
  ];
}

function verticalAxis(box, { at, marks, name }) {
  const room = Math.floor((box.bottom - box.top + 10) / CHARACTER_WIDTH);
  const upright = { class: "axis-name", transform: "rotate(-90)" };
  return [
    svg("path", {
      class: "grid",
      d: marks.map(({ value }) => `M${box.left} ${at(value)}H${box.right}`).join(""),
    }),
    marks.map(({ value, text }) => label(box.left - 5, at(value) + 4, "end", text)),
    label(-(box.top + box.bottom) / 2, 11, "middle", shortened(name, room), upright),
  ];
}

/** Hides whatever of its contents lies outside the box. */
function clipped(box, ...contents) {
  const SPILL = 4;
  const [x, y] = [box.left - SPILL, box.top - SPILL];
  const [width, height] = [box.right + SPILL - x, box.bottom + SPILL - y];
  return svg("svg", { x, y, width, height, viewBox: `${x} ${y} ${width} ${height}` }, contents);
}

/** A path through points in pixels, with a gap at each null. A lone point shows as a dot. */
function pathThrough(points) {
  const step = (point, index) => {
    if (!point) return "";
    const place = point.map((pixel) => pixel.toFixed(1)).join(" ");
    return points[index - 1] ? `L${place}` : `M${place}h0`;
  };
  return points.map(step).join("");
}
