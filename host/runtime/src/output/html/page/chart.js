// A chart of lines over stages or iterations.

const CHART_HEIGHT = 170;
/** A line of fewer points than this shows each of them. */
const FEW_POINTS = 14;

/** A curve's points as pairs, with null for a value that cannot be drawn. */
function pointsOf(curve, isLogarithmic) {
  return curve.y.map((value, index) => {
    const y = isLogarithmic ? (value > 0 ? Math.log10(value) : null) : value;
    return isDrawable(y) ? [curve.x ? curve.x[index] : index, y] : null;
  });
}

/** A control keeps its value until the next stage. */
function held(points) {
  return points.flatMap((point) => (point ? [point, [point[0] + 1, point[1]]] : [null]));
}

/**
 * `lines()` gives the lines as they are now, each `{curve, player, kind}`. The first of them sets
 * the range, and the others may widen it by `reach`. The last is the one that the pointer reads.
 */
function chart({
  title,
  player = null,
  xName,
  yName,
  last,
  lines,
  isLogarithmic,
  isHeld,
  reach = Infinity,
  key,
}) {
  const reading = html("output");
  const plot = picture(`${title}: ${yName} by ${xName}`, (width) => {
    const drawn = lines().map((line) => ({ ...line, points: pointsOf(line.curve, isLogarithmic) }));
    const heights = (some) =>
      extent(some.flatMap((line) => line.points.map((point) => point?.[1])));
    const range = widened(heights(drawn.slice(0, 1)), heights(drawn), reach);
    const yRange =
      isLogarithmic && range
        ? [Math.floor(range[0] - 0.01), Math.ceil(range[1] + 0.01)]
        : padded(range ?? [0, 0], 0.06);
    const decade = ({ value }) => ({ value, text: value === 0 ? "1" : `1e${numeral(value)}` });
    const yMarks = isLogarithmic ? ticks(yRange, 4, 1).map(decade) : ticks(yRange, 4);

    const box = plotBox(width, CHART_HEIGHT, yMarks);
    const xRange = [0, Math.max(last, 1)];
    const [x, y] = [scale(xRange, box.left, box.right), scale(yRange, box.bottom, box.top)];
    const pixels = (point) => point && [x(point[0]), y(point[1])];
    const dot = (point, r) =>
      point && svg("circle", { class: "dot", cx: x(point[0]), cy: y(point[1]), r });
    const shape = ({ points, player: own = player, kind = "" }) =>
      svg(
        "g",
        { style: colourOf(own) },
        svg("path", {
          class: `line ${kind}`,
          d: pathThrough((isHeld ? held(points) : points).map(pixels)),
        }),
        !kind && !isHeld && points.length < FEW_POINTS && points.map((point) => dot(point, 2.5)),
      );
    const marker = svg("g", { style: colourOf(player) });
    const drawing = svg(
      "svg",
      { width, height: CHART_HEIGHT },
      horizontalAxis(box, {
        at: x,
        marks: ticks(xRange, (box.right - box.left) / 60, 1),
        name: xName,
      }),
      verticalAxis(box, { at: y, marks: range ? yMarks : [], name: yName }),
      clipped(box, drawn.map(shape), marker),
      !range &&
        label((box.left + box.right) / 2, box.bottom / 2, "middle", "no value to draw", {
          class: "name",
        }),
    );

    const { points, curve } = drawn.at(-1);
    drawing.onpointermove = (event) => {
      const pointer = event.clientX - drawing.getBoundingClientRect().left;
      const distance = (point) => (point ? Math.abs(x(point[0]) - pointer) : Infinity);
      const index = points.reduce(
        (best, point, i) => (distance(point) < distance(points[best]) ? i : best),
        0,
      );
      if (!points[index]) return;
      marker.replaceChildren(dot(points[index], 4));
      reading.textContent = `${numeral(curve.y[index], 15)} at ${xName} ${points[index][0]}`;
    };
    drawing.onpointerleave = () =>
      [marker, reading].forEach((element) => element.replaceChildren());
    return drawing;
  });
  const caption = html("figcaption", {}, html("b", { title }, swatch(player), title), reading);
  return Object.assign(html("figure", {}, caption, plot, key), { redraw: plot.redraw });
}
