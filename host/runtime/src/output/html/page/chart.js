// A chart of lines over stages, iterations or the values of a state.

const CHART_HEIGHT = 170;
/** A saved chart fills a column of a paper, with labels of about 7 points. */
const SAVED_CHART = { width: 380, height: 240 };
/** A line of fewer points than this shows each of them. */
const FEW_POINTS = 14;

/** The cursor reads no line that is only a backdrop. */
function isRead({ kind }) {
  return !/faint|guide/.test(kind);
}

/** Where a place of the cursor lies on an axis, which may have `values` of its own. */
function along(axis, place) {
  return axis.values ? axis.values[place] : place;
}

/** A value at a place as a point, or null if it cannot be drawn. */
function pointOf({ place, value }, axis, isLogarithmic) {
  const y = isLogarithmic ? (value > 0 ? Math.log10(value) : null) : value;
  return isDrawable(y) ? [along(axis, place), y] : null;
}

function pointsOf(curve, axis, isLogarithmic) {
  const places = placesOf(curve);
  return curve.y.map((value, i) => pointOf({ place: places[i], value }, axis, isLogarithmic));
}

/** A control keeps its value until the next stage. */
function held(points) {
  return points.flatMap((point) => (point ? [point, [point[0] + 1, point[1]]] : [null]));
}

/** The heights that some curves cover. Later ones widen the first one's by `reach` at most. */
function heightsOf(curves, { reach, isLogarithmic }) {
  const heightOf = (value) => pointOf({ value }, {}, isLogarithmic)?.[1];
  const heights = (some) => extent(some.flatMap(({ y }) => y.map(heightOf)));
  return widened(heights(curves.slice(0, 1)), heights(curves), reach);
}

/** The heights of a `part`, widened so that the zoom does not magnify the rounding of the `whole`. */
function magnified(part, whole) {
  /** The least height, as a fraction of the values' size: fifty times the error of a thinned curve. */
  const LEAST = 1e-3;
  if (!part || !whole) return whole;
  const [middle, range] = [(part[0] + part[1]) / 2, whole[1] - whole[0]];
  const half = (LEAST * clamped(Math.abs(middle), LEAST * range, range)) / 2;
  return [Math.min(part[0], middle - half), Math.max(part[1], middle + half)];
}

/** The range and about `count` ticks of a vertical axis over the heights that were `found`. */
function heightScale(found, { isLogarithmic, count }) {
  if (!found) return { range: [-1, 1], marks: [] };
  if (!isLogarithmic)
    return { range: padded(found, 0.06), marks: ticks(padded(found, 0.06), count) };
  const range = [Math.floor(found[0] - 0.01), Math.ceil(found[1] + 0.01)];
  const decade = ({ value }) => ({ value, text: value === 0 ? "1" : `1e${numeral(value)}` });
  return { range, marks: ticks(range, count, 1).map(decade) };
}

/** The columns that a chart gives a table. */
function columnsOf({ title, measure, lines }) {
  const columnName = (name = measure) => (name ? `${title}: ${name}` : title);
  // The others are a level to compare with, and a copy of a line that is in front.
  const isData = ({ kind }) => kind !== "guide" && kind !== "chosen";
  return lines.filter(isData).map(({ name, curve }) => ({ name: columnName(name), curve }));
}

/**
 * `axis` is `{name, cursor}`, and perhaps `values` and a `landmark`. Each of the `lines` is
 * `{curve, name, player, kind}`, and those with names make the key. They are read at each drawing,
 * so a caller may change one and `redraw`; `heights` then keeps the scale still.
 */
function chart(axis, settings) {
  const { title, player = null, measure, lines, reach = Infinity } = settings;
  const { is_held: isHeld, isLogarithmic, hasKey = true, subtitle, moment } = settings;
  const { cursor } = axis;
  const { span } = cursor;
  const read = lines.filter(isRead);
  const reading = html("output");
  // One value goes above the chart, and several go in its key.
  const values = new Map(read.length > 1 ? read.map((line) => [line, html("data")]) : []);

  function showValues(digits) {
    const valueOf = ({ curve }) => {
      const found = readAt(curve, cursor.index);
      if (!found) return "none";
      return isDrawable(found.value) ? numeral(found.value, digits) : "no finite value";
    };
    const placeOf = ({ curve }) => readAt(curve, cursor.index)?.place ?? cursor.index;
    const where = (place) =>
      `at ${axis.name} ${axis.values ? `= ${numeral(axis.values[place])}` : place}`;
    reading.textContent =
      read.length === 1 ? `${valueOf(read[0])} ${where(placeOf(read[0]))}` : where(cursor.index);
    for (const [line, value] of values) {
      const elsewhere = placeOf(line) === cursor.index ? "" : ` (at ${placeOf(line)})`;
      value.textContent = valueOf(line) + elsewhere;
    }
  }

  function draw(width, isSaved) {
    const height = isSaved ? SAVED_CHART.height : CHART_HEIGHT;
    const drawn = lines.map((line) => {
      const part = partOf(line.curve, span);
      const points = pointsOf(part, axis, isLogarithmic);
      return { ...line, part, points, colour: colourOf(line.player ?? player) };
    });
    const cover = (curves) => heightsOf(curves, { reach, isLogarithmic });
    const whole = settings.heights ?? cover(lines.map(({ curve }) => curve));
    const parts = drawn.filter(({ kind }) => kind !== "guide").map(({ part }) => part);
    const found = span.isZoomed ? magnified(cover(parts), whole) : whole;
    const { range, marks } = heightScale(found, { isLogarithmic, count: height / 40 });
    const digits = isLogarithmic || !whole ? 2 : digitsFor(padded(whole, 0.06));
    const box = plotBox(width, height, marks);
    const xRange = axis.values ? padded(extent(axis.values), 0) : [span.from, Math.max(span.to, 1)];
    const [x, y] = [scale(xRange, box.left, box.right), scale(range, box.bottom, box.top)];
    const path = (points) =>
      pathThrough((isHeld ? held(points) : points).map((at) => at && [x(at[0]), y(at[1])]));
    const dot = (point, r) =>
      point && svg("circle", { class: "dot", cx: x(point[0]), cy: y(point[1]), r });
    const hasDots = ({ curve, points, kind }) =>
      !kind &&
      !isHeld &&
      !curve.stretch &&
      (isFaithful(curve) ? span.width : points.length) < FEW_POINTS;
    const shape = ({ curve, points, colour, kind }) =>
      svg(
        "g",
        { style: colour },
        svg("path", { class: `line ${kind ?? ""}`, d: path(points) }),
        hasDots({ curve, points, kind }) && points.map((point) => dot(point, 2.5)),
      );
    const upright = (place, kind) =>
      svg("path", { class: kind, d: `M${x(along(axis, place))} ${box.top}V${box.bottom}` });

    const marker = svg("g", { class: "cursor" });
    const xMarks = ticks(xRange, (box.right - box.left) / 60, axis.values ? 0 : 1);
    const drawing = canvas(
      width,
      height,
      horizontalAxis(box, { at: x, marks: xMarks, name: axis.name }),
      verticalAxis(box, { at: y, marks, name: measure ?? title }),
      axis.landmark && upright(axis.landmark.index, "line guide"),
      clipped(box, drawn.map(shape), marker),
      marks.length === 0 &&
        label((box.left + box.right) / 2, box.bottom / 2, "middle", "no value to draw"),
    );

    let marked = null;
    const mark = () => {
      marker.classList.toggle("held", cursor.isHeld);
      if (marked === cursor.index) return;
      marked = cursor.index;
      const spot = ({ curve, colour }) => {
        const point = pointOf(readAt(curve, marked) ?? {}, axis, isLogarithmic);
        const step = isHeld && svg("path", { class: "line step", d: path([point]) });
        return svg("g", { style: colour }, step, dot(point, 4));
      };
      marker.replaceChildren(upright(marked, "rule"), ...drawn.filter(isRead).map(spot));
      showValues(digits);
    };
    const indexAt = (pixel) => {
      const value = scale([box.left, box.right], ...xRange)(pixel);
      if (axis.values) return nearest(axis.values, value);
      return isHeld ? Math.min(Math.floor(value), cursor.last - 1) : Math.round(value);
    };
    return {
      drawing,
      mark,
      indexAt,
      box,
      stops: read[0]?.curve.stretch ? placesOf(read[0].curve) : null,
    };
  }

  const entry = (line) =>
    line.name && {
      sample: lineSample(`line ${line.kind ?? ""}`, line.player ?? player),
      meaning: line.name,
      value: values.get(line),
    };
  const landmark = axis.landmark && {
    sample: svg("path", { class: "line guide", d: "M11 0V12" }),
    meaning: axis.landmark.name,
  };
  return figure({
    title,
    name: measure && measure !== title.toLowerCase() ? `${title} ${measure}` : title,
    player,
    description: `${title}: ${measure ?? "value"} by ${axis.name}`,
    subtitle,
    moment,
    cursor,
    reading,
    draw,
    savedWidth: SAVED_CHART.width,
    key: hasKey ? [...lines.map(entry), landmark] : [],
    table: () => tableOf(axis, columnsOf(settings)),
  });
}
