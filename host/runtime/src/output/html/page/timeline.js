// When each constraint is active: one row of bars for each.

const ROW_HEIGHT = 22;
/** By the digit that stands for it. The heights tell them apart without the colours. */
const STANDINGS = [
  null,
  { kind: "slack", height: 4 },
  { kind: "active", height: 10 },
  { kind: "violated", height: 18 },
];

function bar({ kind, height }, x, width, middle) {
  return svg("rect", {
    class: kind,
    x,
    y: middle - height / 2,
    width: Math.max(width, 2),
    height,
    rx: 2,
  });
}

/** A row's words stand beside its bars, or above them where they would leave the bars no room. */
function layOutRows(rows, width) {
  const [GAP, LEAST_BARS] = [14, 160];
  const remark = ({ stages, peak }) =>
    isDrawable(peak) ? `${stages}; multiplier up to ${numeral(peak, 3)}` : stages;
  const widest = (texts, font) => GAP + Math.max(...texts.map((text) => textWidth(text, font)));
  const left = widest(rows.map((row) => row.name));
  const right = widest(rows.map(remark), LABEL_FONT);
  const isStacked = width - left - right < Math.max(LEAST_BARS, width / 4);
  let bottom = 2;
  const placed = rows.map((row) => {
    const name = wrapped(row.name, width - GAP);
    const words = row.stages ? wrapped(remark(row), width - GAP, LABEL_FONT) : [];
    const top = bottom + (isStacked ? 12 : ROW_HEIGHT / 2 + 4);
    bottom += ROW_HEIGHT + (isStacked ? (name.length + words.length) * LINE_HEIGHT : 0);
    return {
      ...row,
      middle: bottom - ROW_HEIGHT / 2 - (isStacked ? 2 : 0),
      nameTag: svg("g", { class: "row-name" }, paragraph(0, top, name)),
      remark: isStacked
        ? paragraph(0, top + name.length * LINE_HEIGHT, words)
        : paragraph(width - right + GAP, top, words),
    };
  });
  const sides = isStacked ? { left: 4, right: width - 20 } : { left, right: width - right };
  return { placed, box: { ...sides, top: 2, bottom } };
}

function standingAt(row, stage) {
  return STANDINGS[row.cells[lastUpTo(row.x, stage)]]?.kind;
}

/** The bars of a row within a span, the worst in front. `x` gives the middle of a stage. */
function barsOf(row, { from, to }, x, middle) {
  const runs = [...row.cells.matchAll(/([123])\1*/g)].sort((a, b) => a[1] - b[1]);
  return runs.map((run) => {
    const ends = [run.index, run.index + run[0].length].map((cell) => row.x[cell]);
    const [left, right] = ends.map((stage) => x(clamped(stage ?? Infinity, from, to + 1) - 0.5));
    return left < right && bar(STANDINGS[run[1]], left, right - left, middle);
  });
}

/** How many of all the game's constraints are active and violated at a stage. */
function tallyAt(tallies, stage) {
  const [active, violated] = tallies.map((curve) => readAt(curve, stage));
  const where = ({ place }) => ` at stage ${place}`;
  const apart = active.place === violated.place ? "" : where(active);
  const count = ({ value }) => Math.round(value);
  return `${count(active)} active${apart}, ${count(violated)} violated${where(violated)}`;
}

function timeline({ shown: rows, tallies }, cursor) {
  const { span } = cursor;
  const reading = html("output");

  function draw(width) {
    const { placed, box } = layOutRows(rows, width);
    const edges = [span.from - 0.5, span.to + 0.5];
    const x = scale(edges, box.left, box.right);
    const drawRow = ({ name, middle, nameTag, remark }, row) =>
      svg("g", {}, svg("title", {}, name), nameTag, remark, barsOf(rows[row], span, x, middle));
    const marks = ticks([span.from, Math.max(span.to, 1)], (box.right - box.left) / 80, 1).filter(
      ({ value }) => span.includes(value),
    );
    const marker = svg("g", { class: "cursor" });
    const drawing = canvas(
      width,
      box.bottom + 34,
      horizontalAxis(box, { at: x, marks, name: "stage" }),
      marker,
      placed.map(drawRow),
    );
    const mark = () => {
      const { index } = cursor;
      reading.textContent = tallyAt(tallies, index);
      placed.forEach(
        ({ nameTag }, row) => (nameTag.dataset.standing = standingAt(rows[row], index) ?? ""),
      );
      marker.classList.toggle("held", cursor.isHeld);
      const d = span.includes(index) ? `M${x(index)} ${box.top}V${box.bottom}` : "";
      marker.replaceChildren(svg("path", { class: "rule", d }));
    };
    const indexAt = (pixel) => Math.round(scale([box.left, box.right], ...edges)(pixel));
    return { drawing, mark, indexAt, box };
  }

  const table = () => {
    const line = (stage) => [stage, ...rows.map((row) => standingAt(row, stage) ?? "")];
    return {
      rows: [["stage", ...rows.map((row) => row.name)], ...sequence(0, cursor.last).map(line)],
      isPartial: rows.some((row) => row.stretch > 1),
    };
  };
  const entry = ({ kind, height }) => ({
    sample: bar({ kind, height: (height * 2) / 3 }, 0, 22, 6),
    meaning: kind,
  });
  return figure({
    title: "Constraints",
    isSection: true,
    description: "The stages at which each constraint is active",
    cursor,
    reading,
    draw,
    key: STANDINGS.slice(1).map(entry),
    table,
  });
}
