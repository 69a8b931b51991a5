// Fills in the sections of the page.

const data = JSON.parse(document.getElementById("data").textContent, unpacked);
const hasTopView = data.scene.bodies.length > 0;
const stageAxis = { name: "stage", cursor: new Cursor(data.horizon, { mayZoom: true }) };

function reveal(id, ...contents) {
  fill(document.getElementById(id), {}, contents).hidden = false;
}

/** Charts side by side: three across where that fills the rows and four would not. */
function grid(charts) {
  const count = charts.length;
  return html(
    "div",
    { class: count % 3 === 0 && count % 4 !== 0 ? "charts threes" : "charts" },
    charts,
  );
}

/** Says so if only some of `count` things are shown. */
function omission(shown, count, nouns) {
  return shown < count && note(`${shown} of the ${count} ${nouns} are shown.`);
}

const stateAxes = new Map();

/** The axis of a state's values, with the cursor that all charts over that state share. */
function stateAxis({ name, values }) {
  const last = values.length - 1;
  if (!stateAxes.has(name)) {
    stateAxes.set(name, {
      name,
      values,
      cursor: new Cursor(last, { first: Math.floor(last / 2) }),
    });
  }
  return stateAxes.get(name);
}

/** A section of charts over `axis`, or else of policies over their states, under some other `views`. */
function section({ id, heading, notes, charts }, axis, views = []) {
  if (charts.length === 0) return null;
  const overState = (one) =>
    policyChart(stateAxis(one.axis), one, data.policy.stages, stageAxis.cursor);
  const saveAll = () => saveTable(heading, tableOf(axis, charts.flatMap(columnsOf)));
  return html(
    "section",
    { id, class: "card" },
    html(
      "div",
      { class: "title" },
      html("h2", {}, heading),
      axis && charts.length > 1 && saveButton("CSV", heading, saveAll, "All as CSV"),
    ),
    note(notes.join(" ")),
    views.length > 0 && grid(views),
    grid(charts.map((one) => (axis ? chart(axis, one) : overState(one)))),
  );
}

function showPlayers() {
  const names = document.querySelectorAll("#players td:first-child");
  names.forEach((cell, player) => cell.prepend(swatch(player)));
}

/** Makes the stage that the diagnosis names lead there. */
function linkDiagnosis() {
  const place = document.querySelector("#particulars [data-stage]");
  const go = () => stageAxis.cursor.choose(Number(place.dataset.stage));
  place?.replaceChildren(button(place.textContent, go, { class: "link" }));
}

function showStageBar() {
  const { cursor } = stageAxis;
  const { scene, closest } = data;
  const play = () => cursor.togglePlay(clamped(cursor.span.width * (scene.dt ?? 0.1), 3, 12));
  const slider = transport(cursor, {
    name: "Stage",
    play,
    describe: (stage) => `stage ${stage}${scene.dt ? `, ${numeral(stage * scene.dt, 7)} s` : ""}`,
    landmark: closest && { index: closest.stage, name: "Closest approach" },
  });
  const { canZoom } = cursor.span;
  reveal("stage", slider);
  reveal("bar", holdButton(cursor), canZoom && [zoomButtons(cursor), spanRow(cursor.span)]);
  document.getElementById("zoom-hint").hidden = !canZoom;
  document.getElementById("by-stage").onkeydown = (event) => {
    if (event.key !== " " || !event.target.matches("[role=img], input")) return;
    event.preventDefault();
    play();
  };
}

function showTopView() {
  const { scene, motion, horizon, closest } = data;
  const [across, up] = mapRanges(data).map(([low, high]) => high - low);
  document.getElementById("overview").classList.toggle("beside", across < 2 * up);
  const kept = `${motion.stages.length} of the ${horizon + 1} stages are kept`;
  reveal(
    "top-view",
    topView(data, stageAxis.cursor),
    closest && approachNote(data, stageAxis.cursor),
    motion.stages.length <= horizon &&
      note(`${kept}. Between them, bodies move in straight lines.`),
    omission(scene.bodies.length, scene.body_count, "bodies"),
    omission(scene.lines.length, scene.line_count, "lines"),
  );
}

function showFindings() {
  const { policy, comparison, equilibria } = data;
  const views = hasTopView
    ? equilibria.map((_, rank) => equilibriumView(data, rank, stageAxis.cursor))
    : [];
  reveal(
    "findings",
    policy?.sections.map((one) => section(one, null)),
    comparison && section(comparison, stageAxis, views),
  );
}

function showConstraints() {
  const { shown, count } = data.constraints;
  const each = Math.max(...shown.map((row) => row.stretch));
  reveal(
    "constraints",
    timeline(data.constraints, stageAxis.cursor),
    each > 1 && note(`A bar shows the worst of up to ${each} stages. The words give them exactly.`),
    omission(shown.length, count, "constraints, the violated and the most binding first,"),
    shown.length < count && note("The count at the cursor is of them all."),
  );
}

function showConvergence() {
  const { steps, returned, tolerance } = data;
  const axis = {
    name: "iteration",
    cursor: new Cursor(steps, { first: returned }),
    landmark: returned < steps && { index: returned, name: "the result" },
  };
  const level = { x: [0, Math.max(steps, 1)], y: [tolerance, tolerance] };
  const others = [
    { curve: data.violation, kind: "dashed", player: 1, name: "violation" },
    { curve: data.barrier, kind: "dotted", player: 0, name: "barrier" },
    { curve: level, kind: "guide", name: "tolerance" },
  ].filter(({ curve }) => curve?.y.some((value) => value > 0));
  const lines = [{ curve: data.residual, name: "residual" }, ...others];
  reveal(
    "solve",
    chart(axis, { title: "Residual", measure: "residual", isLogarithmic: true, lines }),
  );
  reveal("by-iteration", section(data.costs, axis));
}

function showIterates() {
  const sketches = [...data.sketches, data.result];
  const cursor = new Cursor(sketches.length - 1, { first: sketches.length - 1 });
  const chosen = data.result.states.map((curve) => ({ curve, kind: "chosen" }));
  const { charts: states, count } = data.sections.find(({ id }) => id === "states");
  const subtitle = () => `with ${sketchName(sketches[cursor.index])} in front`;
  const charts = chosen.map((front, state) => {
    const { title, player } = states[state];
    const faint = (sketch) => ({
      curve: sketch.states[state],
      kind: "faint",
      name: sketchName(sketch),
    });
    const lines = [...[data.result, ...data.sketches].map(faint), front];
    return chart(stageAxis, { title, player, lines, reach: 3, hasKey: false, subtitle });
  });
  const views = hasTopView ? [sketchedTopView(data, sketches, cursor)] : [];
  let drawn = cursor.index;
  cursor.watch(() => {
    if (drawn === cursor.index) return;
    drawn = cursor.index;
    chosen.forEach((front, state) => (front.curve = sketches[drawn].states[state]));
    [...views, ...charts].forEach((view) => view.redraw());
  });
  const slider = transport(cursor, {
    name: "Iteration",
    play: () => cursor.togglePlay(sketches.length * 0.4),
    describe: (index) => sketchName(sketches[index]),
  });
  const key = legend([
    { sample: lineSample("line"), meaning: "the iteration on the slider" },
    { sample: lineSample("line faint"), meaning: "the others" },
  ]);
  const rough = `These are sketches: they keep about five digits${isThinned(chosen[0].curve) ? ", and some of the stages" : ""}.`;
  reveal(
    "iterates",
    slider,
    key,
    views,
    grid(charts),
    note(rough),
    omission(charts.length, count, "states"),
  );
}

showPlayers();
linkDiagnosis();
bindToAddress(stageAxis.cursor);
showStageBar();
if (hasTopView) showTopView();
showFindings();
const overStages = (sections) => sections.map((one) => section(one, stageAxis));
reveal("trajectory", overStages(data.sections));
if (data.constraints.count > 0) showConstraints();
reveal("margins", overStages(data.margins));
const numbered = (one, index) => ({ ...one, id: `${one.id}-${index}` });
reveal("margins", overStages(data.sensitivities.map(numbered)));
showConvergence();
if (data.sketches.length > 1 && data.result.states.length > 0) showIterates();
keepFiguresFitted();
document.querySelectorAll(".scrolls").forEach(signpost);
