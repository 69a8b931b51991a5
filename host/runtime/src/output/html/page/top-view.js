// A game in the plane, seen from above with both axes at one scale.

const MAP_HEIGHTS = [220, 570];
/** How many earlier and later positions of each body are shown faintly. */
const GHOSTS = 8;
/** With more bodies than this, their names and ghosts would hide them. */
const CROWD = 12;

/** The ranges of x and y that hold the result, the goals, and what is near of the lines and of `others`. */
function mapRanges({ scene, motion }, others = [], reach = 0.3) {
  const coordinates = (some, axis) =>
    some.flatMap(({ tracks }) => tracks.flatMap((track) => track[axis]));
  const radius = Math.max(0, ...scene.bodies.map((body) => body.radius));
  return [0, 1].map((axis) => {
    const goals = scene.bodies.map((body) => body.goal?.[axis]);
    const core = extent([...coordinates([motion], axis), ...goals]) ?? [0, 0];
    const lines = scene.lines.flatMap((line) => line.points.map((point) => point[axis]));
    const withBodies = [core[0] - radius, core[1] + radius];
    const withLines = widened(withBodies, extent(lines), axis === 0 ? 0.05 : 0.15);
    return padded(widened(withLines, extent(coordinates(others, axis)), reach), 0.05);
  });
}

/** The part of a motion that a span shows. */
function motionWithin(motion, span) {
  const stages = placesWithin(motion.stages, span);
  const cut = (track) => {
    const poses = stages.map((stage) => poseAt(track, frameAt(motion, stage)));
    return track.map((_, index) => poses.map((pose) => pose[index]));
  };
  return { stages, tracks: motion.tracks.map(cut) };
}

/** The `ranges` of a map that closes in on the parts of `motions` within a span, and the `whole`. */
function frameOf({ scene }, motions, span, reach) {
  const whole = mapRanges({ scene, motion: motions[0] }, motions, reach);
  if (!span.isZoomed) return { ranges: whole };
  const parts = motions.map((motion) => motionWithin(motion, span));
  const bodies = scene.bodies.map((body) => ({ ...body, goal: null }));
  return {
    ranges: mapRanges({ scene: { ...scene, bodies }, motion: parts[0] }, parts, reach),
    whole,
  };
}

/**
 * Draws the axes, lines and goals, and over them what `contents(map)` gives. Its height is that for
 * the `whole`, so that a zoom moves nothing else on the page.
 */
function drawMap({ scene, body_states: states }, { ranges, whole = ranges }, width, contents) {
  const names = states.length === 1 ? states[0] : ["x", "y"];
  const [spans, shape] = [ranges, whole].map((both) => both.map(([low, high]) => high - low));
  const height = Math.min(
    Math.max((width * shape[1]) / shape[0] + 20, MAP_HEIGHTS[0]),
    MAP_HEIGHTS[1],
  );
  const box = plotBox(width, height, ticks(ranges[1], 8));
  const sides = [box.right - box.left, box.bottom - box.top];
  const zoom = Math.min(sides[0] / spans[0], sides[1] / spans[1]);
  const [xRange, yRange] = ranges.map(([low, high], axis) => {
    const [middle, half] = [(low + high) / 2, sides[axis] / zoom / 2];
    return [middle - half, middle + half];
  });
  const [x, y] = [scale(xRange, box.left, box.right), scale(yRange, box.bottom, box.top)];
  const place = (point) =>
    point.slice(0, 2).every(isDrawable) ? [x(point[0]), y(point[1])] : null;
  const route = ([xs, ys]) => xs.map((_, index) => place([xs[index], ys[index]]));
  const goal = (body) => {
    const at = body.goal && place(body.goal);
    return at && goalMark(at, body.player);
  };
  return canvas(
    width,
    Math.ceil(height),
    horizontalAxis(box, { at: x, marks: ticks(xRange, sides[0] / 90), name: names[0] }),
    verticalAxis(box, { at: y, marks: ticks(yRange, sides[1] / 60), name: names[1] }),
    clipped(
      box,
      scene.lines.map(({ kind, points }) =>
        svg("path", { class: kind, d: pathThrough(points.map(place)) }),
      ),
      scene.bodies.map(goal),
      contents({
        place,
        route,
        radius: (body) => Math.min(Math.max(body.radius * zoom, 4), width),
      }),
    ),
  );
}

function goalMark([x, y], player) {
  return svg("path", {
    class: "line goal",
    style: colourOf(player),
    d: `M${x - 5} ${y - 5}l10 10m0 -10l-10 10`,
  });
}

/** A body's x, y and any heading at a frame, or between two. */
function poseAt(track, frame) {
  const [before, part] = [Math.floor(frame), frame % 1];
  return track.map((values, index) => {
    const [from, to] = [values[before], values[before + 1]];
    if (part === 0 || !isDrawable(from) || !isDrawable(to)) return from;
    const isHeading = index === 2;
    return (
      from + part * (isHeading ? Math.atan2(Math.sin(to - from), Math.cos(to - from)) : to - from)
    );
  });
}

/** Puts each name on the first side of its disc where it hides no disc and no other name. */
function nameTags(discs) {
  const taken = discs.map(({ at: [x, y], r }) => ({ x, y, across: r, up: r }));
  const overlap = (a, b) =>
    Math.abs(a.x - b.x) < a.across + b.across && Math.abs(a.y - b.y) < a.up + b.up;
  return discs.map(({ at: [x, y], r, name }) => {
    const text = shortened(name, 20);
    const [across, up] = [textWidth(text) / 2, 7];
    const [aside, above] = [r + across + 4, r + up + 2];
    const sides = [
      { x, y: y - above },
      { x: x + aside, y },
      { x: x - aside, y },
      { x, y: y + above },
    ];
    const tags = sides.map((side) => ({ ...side, across, up }));
    const tag = tags.find((one) => !taken.some((other) => overlap(one, other))) ?? tags[0];
    taken.push(tag);
    return label(tag.x, tag.y + 4, "middle", text, { class: "name" });
  });
}

/** Each body at a frame, as a disc with an arrow along its heading and its player's name. */
function bodiesAt({ scene, body_names: names }, { tracks }, frame, map) {
  const discs = scene.bodies.flatMap((body, index) => {
    const pose = poseAt(tracks[index], frame);
    const at = map.place(pose);
    return at
      ? [{ at, r: map.radius(body), heading: pose[2], player: body.player, name: names[index] }]
      : [];
  });
  const draw = ({ at, r, heading, player, name }) => {
    const transform = `rotate(${(-heading * 180) / Math.PI}) scale(${r})`;
    return svg(
      "g",
      { class: "body", style: colourOf(player), transform: `translate(${at})` },
      svg("title", {}, name),
      svg("circle", { class: "disc", r }),
      isDrawable(heading) &&
        svg("path", { class: "pointer", transform, d: "M.6 0L-.4 .42L-.18 0L-.4 -.42Z" }),
    );
  };
  return [discs.map(draw), discs.length <= CROWD && nameTags(discs)];
}

/** The frame of `motion` at a stage: a fraction between two of those that it keeps. */
function frameAt({ stages }, stage) {
  const before = lastUpTo(stages, stage);
  const part = (stage - stages[before]) / (stages[before + 1] - stages[before]);
  return before + (part || 0);
}

/** A bar between the centres of two bodies, in pixels. */
function approachMark(from, to) {
  const end = ([cx, cy]) => svg("circle", { class: "dot", cx, cy, r: 2.5 });
  return svg(
    "g",
    { class: "approach" },
    svg("path", { class: "line", d: pathThrough([from, to]) }),
    [from, to].map(end),
  );
}

/** The result's top view, at the stage of the cursor. */
function topView(data, cursor) {
  const { scene, motion, closest } = data;
  const { span } = cursor;
  const trail = (body, kind, points) =>
    svg("path", { class: kind, style: colourOf(body.player), d: pathThrough(points) });

  function draw(width) {
    const moving = svg("g");
    let mark;
    const part = motionWithin(motion, span);
    const last = part.stages.length - 1;
    const drawing = drawMap(data, frameOf(data, [motion], span), width, (map) => {
      const routes = part.tracks.map(map.route);
      const ghosts = (body, index) => {
        const frames = Array.from({ length: GHOSTS + 1 }, (_, i) =>
          Math.round((i * last) / GHOSTS),
        );
        const ghost = (at) =>
          at && svg("circle", { class: "ghost", cx: at[0], cy: at[1], r: map.radius(body) });
        const places = [...new Set(frames)].map((frame) => routes[index][frame]);
        return svg("g", { style: colourOf(body.player) }, places.map(ghost));
      };
      const ends = closest?.bodies.map(
        (body) => routes[body]?.[part.stages.indexOf(closest.stage)],
      );
      mark = () => {
        const frame = frameAt(part, span.clamp(cursor.position));
        const past = (index) => [
          ...routes[index].slice(0, frame + 1),
          map.place(poseAt(part.tracks[index], frame)),
        ];
        const trails = scene.bodies.map((body, index) => trail(body, "line", past(index)));
        const bodies = bodiesAt(data, motion, frameAt(motion, cursor.position), map);
        moving.replaceChildren(svg("g", {}, trails, bodies));
      };
      mark();
      return [
        scene.bodies.length <= CROWD && scene.bodies.map(ghosts),
        scene.bodies.map((body, index) => trail(body, "ahead", routes[index])),
        moving,
        ends?.every(Boolean) && approachMark(...ends),
      ];
    });
    return { drawing, mark };
  }

  const has = (kind) => scene.lines.some((line) => line.kind === kind);
  return figure({
    title: "From above",
    isSection: true,
    description: "The bodies, seen from above",
    subtitle: () => `at stage ${cursor.index}`,
    cursor,
    draw,
    key: [
      { sample: lineSample("line"), meaning: "so far" },
      { sample: lineSample("ahead"), meaning: "to come" },
      closest && { sample: approachMark([3, 6], [19, 6]), meaning: "closest approach" },
      scene.bodies.some((body) => body.goal) && {
        sample: goalMark([11, 6], null),
        meaning: "goal",
      },
      has("lane") && { sample: lineSample("lane"), meaning: "lane" },
      has("edge") && { sample: lineSample("edge"), meaning: "edge" },
    ],
    table: () => tableOfMotion(data, [motion]),
  });
}

/** The states that place the bodies, in one motion or in several that have `names`. */
function tableOfMotion({ body_states: states, horizon }, motions, names) {
  const columns = motions.flatMap(({ stages, tracks }, which) =>
    tracks.flatMap((track, body) =>
      track.map((y, index) => ({
        name: names ? `${states[body][index]}: ${names[which]}` : states[body][index],
        curve: { x: stages, y },
      })),
    ),
  );
  const isPartial = motions.some(({ stages }) => stages.length <= horizon);
  return { ...tableOf({ name: "stage" }, columns), isPartial };
}

/** The closest approach in words, with a button that goes there. */
function approachNote({ closest, overlap }, cursor) {
  const { names, stage, distance, gap } = closest;
  const discs = ["the discs overlap by", "the discs touch", "gap"][Math.sign(gap) + 1];
  const size = gap === 0 ? "" : ` ${numeral(Math.abs(gap), 2)}`;
  return html(
    "p",
    { class: "note", id: "closest" },
    `Closest approach: ${names.join(" and ")} at `,
    button(`stage ${stage}`, () => cursor.choose(stage), { class: "link" }),
    `, centres ${numeral(distance, 4)} apart${gap === distance ? "" : ` (${discs}${size})`}.`,
    overlap && ` ${overlap}`,
  );
}

/** Every body's whole route, as lines of this kind. */
function routesOf({ scene }, { tracks }, map, kind = "") {
  return scene.bodies.map((body, index) => {
    const d = pathThrough(map.route(tracks[index]));
    return svg("path", { class: `line ${kind}`, style: colourOf(body.player), d });
  });
}

/** One of several equilibria, at the scale of them all and at the stage of the cursor. */
function equilibriumView(data, rank, cursor) {
  const motion = data.equilibria[rank];
  function draw(width) {
    const moving = svg("g");
    let mark;
    const frame = frameOf(data, [data.motion, ...data.equilibria], cursor.span, Infinity);
    const drawing = drawMap(data, frame, width, (map) => {
      mark = () => {
        const bodies = bodiesAt(data, motion, frameAt(motion, cursor.position), map);
        moving.replaceChildren(svg("g", {}, bodies));
      };
      mark();
      return [routesOf(data, motionWithin(motion, cursor.span), map), moving];
    });
    return { drawing, mark };
  }
  return figure({
    title: `Equilibrium ${rank}`,
    description: `The routes in equilibrium ${rank}, seen from above`,
    subtitle: () => `at stage ${cursor.index}`,
    cursor,
    draw,
    savedWidth: SAVED_CHART.width,
    table: () => tableOfMotion(data, [motion]),
  });
}

/** The routes in every sketch, with those of the one under the cursor in front. */
function sketchedTopView(data, sketches, cursor) {
  const motions = sketches.map((sketch) => sketch.motion);
  const ranges = mapRanges(data, motions);
  const draw = (width) => ({
    drawing: drawMap(data, { ranges }, width, (map) => [
      motions.map((motion) => routesOf(data, motion, map, "faint")),
      bodiesAt(data, data.motion, 0, map),
      routesOf(data, motions[cursor.index], map, "chosen"),
    ]),
  });
  return figure({
    title: "Routes",
    description: "The routes at several iterations, seen from above",
    subtitle: () => `with ${sketchName(sketches[cursor.index])} in front`,
    draw,
    table: () => tableOfMotion(data, motions, sketches.map(sketchName)),
  });
}

function sketchName({ step }) {
  return step === null ? "the result" : step === 0 ? "the guess" : `iteration ${step}`;
}
