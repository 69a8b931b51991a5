// Markov policies and values against a state, at the stage of the cursor.

/** A line's curve at each stage that is kept. The first has every digit. */
function framesOf({ curve, film }) {
  const points = film.points.map((text) => unpackValues(text, film.exponent));
  return points[0].map((_, frame) => (frame ? { y: points.map((point) => point[frame]) } : curve));
}

/** The frames are at these `stages`. One scale holds them all, so that a change shows as one. */
function policyChart(axis, settings, stages, cursor) {
  if (stages.length === 1) return chart(axis, settings);
  const films = settings.lines.map(framesOf);
  const heights = extent(films.flat().flatMap(({ y }) => y));
  const fronts = settings.lines.map((line) => ({ ...line }));
  const end = (index, kind) => ({
    curve: films[0].at(index),
    kind,
    name: `stage ${stages.at(index)}`,
  });
  const ends = fronts.length === 1 ? [end(0, "faint"), end(-1, "faint dashed")] : [];
  let shown = null;
  const turn = () => {
    shown = nearest(stages, cursor.index);
    fronts.forEach((front, line) => (front.curve = films[line][shown]));
  };
  turn();
  const view = chart(axis, {
    ...settings,
    lines: [...ends, ...fronts],
    heights,
    moment: () => `at stage ${stages[shown]}`,
  });
  cursor.watch(() => {
    if (shown === nearest(stages, cursor.index)) return;
    turn();
    view.redraw();
  });
  return view;
}
