// A game in the plane, seen from above with both axes at one scale.

const MAP_HEIGHTS = [220, 570];
/** How many earlier and later positions of each body are shown faintly. */
const GHOSTS = 8;
/** With more bodies than this, their names and ghosts would hide them. */
const CROWD = 12;

/** The ranges of x and y that hold the result, the goals, and what is near of the lines and of `others`. */
function mapRanges({ scene, motion }, others = []) {
  const coordinates = (some, axis) =>
    some.flatMap(({ tracks }) => tracks.flatMap((track) => track[axis]));
  const radius = Math.max(0, ...scene.bodies.map((body) => body.radius));
  return [0, 1].map((axis) => {
    const goals = scene.bodies.map((body) => body.goal?.[axis]);
    const core = extent([...coordinates([motion], axis), ...goals]) ?? [0, 0];
    const lines = scene.lines.flatMap((line) => line.points.map((point) => point[axis]));
    const withBodies = [core[0] - radius, core[1] + radius];
    const withLines = widened(withBodies, extent(lines), axis === 0 ? 0.05 : 0.15);
    return padded(widened(withLines, extent(coordinates(others, axis)), 0.3), 0.05);
  });
}

/** Draws the axes, lines and goals, and over them what `contents(map)` gives. */
function drawMap({ scene, axis_names: names }, ranges, width, contents) {
  const spans = ranges.map(([low, high]) => high - low);
  const height = Math.min(
    Math.max((width * spans[1]) / spans[0] + 20, MAP_HEIGHTS[0]),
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
  return svg(
    "svg",
    { width, height },
    horizontalAxis(box, { at: x, marks: ticks(xRange, sides[0] / 90), name: names?.[0] ?? "x" }),
    verticalAxis(box, { at: y, marks: ticks(yRange, sides[1] / 90), name: names?.[1] ?? "y" }),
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
    const [across, up] = [(text.length * CHARACTER_WIDTH) / 2, 7];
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

/** The result's top view, with a slider over time. The page's address may end in `#stage=K`. */
function topView(data) {
  const { scene, motion, horizon } = data;
  const last = motion.stages.length - 1;
  const asked = Number(new URLSearchParams(location.hash.slice(1)).get("stage")) || 0;
  let frame = Math.max(
    motion.stages.findLastIndex((stage) => stage <= asked),
    0,
  );
  let refresh = () => {};

  const view = picture("The bodies, seen from above", (width) =>
    drawMap(data, mapRanges(data), width, (map) => {
      const routes = motion.tracks.map(map.route);
      const trail = (body, kind, points) =>
        svg("path", { class: kind, style: colourOf(body.player), d: pathThrough(points) });
      const ghosts = (body, points) => {
        const frames = new Set(
          Array.from({ length: GHOSTS + 1 }, (_, i) => Math.round((i * last) / GHOSTS)),
        );
        const ghost = (at) =>
          at && svg("circle", { class: "ghost", cx: at[0], cy: at[1], r: map.radius(body) });
        return svg(
          "g",
          { style: colourOf(body.player) },
          [...frames].map((index) => ghost(points[index])),
        );
      };
      const moving = svg("g");
      refresh = () => {
        const past = (index) => [
          ...routes[index].slice(0, frame + 1),
          map.place(poseAt(motion.tracks[index], frame)),
        ];
        const trails = scene.bodies.map((body, index) => trail(body, "line", past(index)));
        moving.replaceChildren(svg("g", {}, trails, bodiesAt(data, motion, frame, map)));
      };
      refresh();
      return [
        scene.bodies.length <= CROWD &&
          scene.bodies.map((body, index) => ghosts(body, routes[index])),
        scene.bodies.map((body, index) => trail(body, "ahead", routes[index])),
        moving,
      ];
    }),
  );
  const controls = transport({
    name: "Stage",
    last,
    first: frame,
    seconds: Math.min(Math.max(horizon * (scene.dt ?? 0.1), 3), 12),
    describe: (index) => {
      const stage = motion.stages[index];
      return `stage ${stage}${scene.dt ? `, ${numeral(stage * scene.dt, 7)} s` : ""}`;
    },
    show: (now) => {
      frame = now;
      refresh();
    },
  });
  const has = (kind) => scene.lines.some((line) => line.kind === kind);
  const key = legend([
    [lineSample("line"), "so far"],
    [lineSample("ahead"), "to come"],
    scene.bodies.some((body) => body.goal) && [goalMark([11, 6], null), "goal"],
    has("lane") && [lineSample("lane"), "lane"],
    has("edge") && [lineSample("edge"), "edge"],
  ]);
  return [view, controls, key];
}

/** The routes in every sketch, with those of the `chosen()` one in front. */
function sketchedTopView(data, sketches, chosen) {
  const ranges = mapRanges(
    data,
    sketches.map((sketch) => sketch.motion),
  );
  return picture("The routes at several iterations, seen from above", (width) =>
    drawMap(data, ranges, width, (map) => {
      const routes = ({ motion }, kind) =>
        data.scene.bodies.map((body, index) => {
          const d = pathThrough(map.route(motion.tracks[index]));
          return svg("path", { class: `line ${kind}`, style: colourOf(body.player), d });
        });
      return [
        sketches.map((sketch) => routes(sketch, "faint")),
        bodiesAt(data, data.motion, 0, map),
        routes(chosen(), "chosen"),
      ];
    }),
  );
}
