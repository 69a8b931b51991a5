// Fills in the sections of the page.

const data = JSON.parse(document.getElementById("data").textContent);
const hasTopView = data.scene.bodies.length > 0;

function reveal(id, ...contents) {
  fill(document.getElementById(id), {}, contents).hidden = false;
}

/** Charts side by side: three across where that fills the rows and four would not. */
function grid(charts) {
  const count = charts.filter(Boolean).length;
  return html(
    "div",
    { class: count % 3 === 0 && count % 4 !== 0 ? "charts threes" : "charts" },
    charts,
  );
}

/** Says so if only some of `count` things are shown. */
function omission(shown, count, nouns) {
  const text = `${shown} of the ${count} ${nouns} are shown. The JSON result has them all.`;
  return shown < count && html("p", { class: "note" }, text);
}

function overStages({ name, player, curve }, settings) {
  const lines = () => [{ curve }];
  return chart({
    title: name,
    player,
    xName: "stage",
    yName: name,
    last: data.horizon,
    lines,
    ...settings,
  });
}

function showPlayers() {
  const names = document.querySelectorAll("#players td:first-child");
  names.forEach((cell, player) => cell.prepend(swatch(player)));
}

function showTopView() {
  const { bodies, body_count: count } = data.scene;
  const [across, up] = mapRanges(data).map(([low, high]) => high - low);
  document.getElementById("overview").classList.toggle("beside", across < 2 * up);
  reveal("top-view", topView(data), omission(bodies.length, count, "bodies"));
}

function showSeries(id, settings) {
  const { shown, count } = data[id];
  if (!shown.some(({ curve }) => curve.y.length > 0)) return;
  reveal(
    id,
    grid(shown.map((series) => overStages(series, settings))),
    omission(shown.length, count, id),
  );
}

function showConstraints() {
  const { shown, count } = data.constraints;
  const multipliers = ({ name, multipliers: curve }) =>
    curve && overStages({ name, player: null, curve }, { yName: "multiplier" });
  const note = omission(shown.length, count, "constraints, the violated and active ones first,");
  reveal("constraints", timeline(shown, data.horizon), note, grid(shown.map(multipliers)));
}

function showConvergence() {
  const overSteps = (settings) => chart({ xName: "iteration", last: data.steps, ...settings });
  const tolerance = { x: [0, Math.max(data.steps, 1)], y: [data.tolerance, data.tolerance] };
  const lines = [
    { curve: tolerance, kind: "guide", meaning: "tolerance" },
    { curve: data.barrier, kind: "dotted", player: 0, meaning: "barrier" },
    { curve: data.violation, kind: "dashed", player: 1, meaning: "violation" },
    { curve: data.residual, meaning: "residual" },
  ].filter(({ curve }) => curve?.y.some((value) => value > 0));
  const key = legend(
    lines
      .map(({ kind = "", player, meaning }) => [lineSample(`line ${kind}`, player), meaning])
      .reverse(),
  );
  const costs = data.costs.shown.map(({ name, player, curve, measure }) =>
    overSteps({ title: name, player, yName: measure, lines: () => [{ curve }] }),
  );
  const residual = overSteps({
    title: "Residual",
    yName: "residual",
    isLogarithmic: true,
    lines: () => lines,
    key,
  });
  reveal("solve", residual);
  reveal("costs", grid(costs), omission(costs.length, data.costs.count, "players"));
}

function showIterates() {
  const sketches = [...data.sketches, data.result];
  let chosen = data.result;
  const charts = data.result.states.map((result, state) => {
    const faint = data.sketches.map((sketch) => ({ curve: sketch.states[state], kind: "faint" }));
    const lines = () => [
      { curve: result, kind: "faint" },
      ...faint,
      { curve: chosen.states[state], kind: "chosen" },
    ];
    return overStages(data.states.shown[state], { lines, reach: 3 });
  });
  const views = hasTopView ? [sketchedTopView(data, sketches, () => chosen)] : [];
  const describe = ({ step }) =>
    step === null ? "the result" : step === 0 ? "the guess" : `iteration ${step}`;
  const controls = transport({
    name: "Iteration",
    last: sketches.length - 1,
    first: sketches.length - 1,
    seconds: sketches.length * 0.4,
    describe: (index) => describe(sketches[index]),
    show: (frame) => {
      if (chosen === sketches[Math.round(frame)]) return;
      chosen = sketches[Math.round(frame)];
      [...views, ...charts].forEach((view) => view.redraw());
    },
  });
  const key = legend([
    [lineSample("line"), "the iteration on the slider"],
    [lineSample("line faint"), "the others"],
  ]);
  reveal(
    "iterates",
    controls,
    key,
    views,
    grid(charts),
    omission(charts.length, data.states.count, "states"),
  );
}

showPlayers();
if (hasTopView) showTopView();
showSeries("states");
showSeries("controls", { isHeld: true });
if (data.constraints.count > 0) showConstraints();
showConvergence();
if (data.steps > 0 && data.states.count > 0) showIterates();

// The first drawing may bring a scroll bar, which changes the widths as a resized window does.
drawPictures();
let drawnWidth = null;
new ResizeObserver(([{ contentRect }]) => {
  if (drawnWidth !== contentRect.width) requestAnimationFrame(drawPictures);
  drawnWidth = contentRect.width;
}).observe(document.body);
