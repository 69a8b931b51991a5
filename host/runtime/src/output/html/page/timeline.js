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

function timeline(rows, horizon) {
  const view = picture("The stages at which each constraint is active", (width) => {
    const room = Math.floor(width / 3 / CHARACTER_WIDTH);
    const names = rows.map((row) => shortened(row.name, room));
    const left = 12 + CHARACTER_WIDTH * Math.max(...names.map((name) => name.length));
    const box = { left, right: width - 76, top: 16, bottom: 16 + rows.length * ROW_HEIGHT };
    const across = scale([0, 1], box.left, box.right);
    const drawRow = ({ name, cells, peak }, index) => {
      const middle = box.top + (index + 0.5) * ROW_HEIGHT;
      const bars = [...cells.matchAll(/([123])\1*/g)].map((run) => {
        const [from, to] = [run.index, run.index + run[0].length].map((cell) =>
          across(cell / cells.length),
        );
        return bar(STANDINGS[run[1]], from, to - from, middle);
      });
      return svg(
        "g",
        {},
        svg("title", {}, name),
        label(0, middle + 4, "start", names[index], { class: "row-name" }),
        bars,
        isDrawable(peak) && label(width, middle + 4, "end", numeral(peak, 3)),
      );
    };
    const marks = ticks([0, Math.max(horizon, 1)], (box.right - box.left) / 80, 1).filter(
      ({ value }) => value <= horizon,
    );
    return svg(
      "svg",
      { width, height: box.bottom + 34 },
      horizontalAxis(box, {
        at: scale([-0.5, horizon + 0.5], box.left, box.right),
        marks,
        name: "stage",
      }),
      label(width, 10, "end", "largest multiplier"),
      rows.map(drawRow),
    );
  });
  const sample = ({ kind, height }) => [bar({ kind, height: (height * 2) / 3 }, 0, 22, 6), kind];
  return [view, legend(STANDINGS.slice(1).map(sample))];
}
