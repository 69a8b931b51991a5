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

function timeline(rows, cursor) {
  const stages = cursor.last + 1;
  const cellCount = rows[0].cells.length;
  const standingAt = ({ cells }, stage) =>
    STANDINGS[cells[Math.floor((stage * cellCount) / stages)]]?.kind;
  const reading = html("output");

  function draw(width) {
    const { placed, box } = layOutRows(rows, width);
    const across = scale([0, cellCount], box.left, box.right);
    const x = scale([-0.5, stages - 0.5], box.left, box.right);
    const drawRow = ({ name, cells, middle, nameTag, remark }) => {
      const bars = [...cells.matchAll(/([123])\1*/g)].map((run) => {
        const [from, to] = [run.index, run.index + run[0].length].map(across);
        return bar(STANDINGS[run[1]], from, to - from, middle);
      });
      return svg("g", {}, svg("title", {}, name), nameTag, remark, bars);
    };
    const marks = ticks([0, Math.max(cursor.last, 1)], (box.right - box.left) / 80, 1).filter(
      ({ value }) => value < stages,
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
      const standings = rows.map((row) => standingAt(row, cursor.index));
      const count = (kind) => `${standings.filter((other) => other === kind).length} ${kind}`;
      const where = cellCount < stages ? "near" : "at";
      reading.textContent = `${count("active")}, ${count("violated")} ${where} stage ${cursor.index}`;
      placed.forEach(({ nameTag }, row) => (nameTag.dataset.standing = standings[row] ?? ""));
      marker.classList.toggle("held", cursor.isHeld);
      const d = `M${x(cursor.index)} ${box.top}V${box.bottom}`;
      marker.replaceChildren(svg("path", { class: "rule", d }));
    };
    const indexAt = (pixel) => Math.floor(scale([box.left, box.right], 0, stages)(pixel));
    return { drawing, mark, indexAt };
  }

  const table = () => {
    const firsts = Array.from({ length: cellCount }, (_, i) => Math.ceil((i * stages) / cellCount));
    const column = (row) => {
      const y = firsts.map((stage) => standingAt(row, stage) ?? "");
      return { name: row.name, curve: { x: firsts, y } };
    };
    return { ...tableOf({ name: "stage" }, rows.map(column)), isThinned: cellCount < stages };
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
