// Reading a curve, which is whole, or faithful to an `exponent`, or an outline of each `stretch`.

/** The places on its axis at which a curve has values. */
function placesOf(curve) {
  return (curve.x ??= sequence(0, curve.y.length - 1));
}

/** The whole numbers from one to another. */
function sequence(first, last) {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

function isFaithful(curve) {
  return curve.exponent !== undefined;
}

function isThinned(curve) {
  return isFaithful(curve) || curve.stretch !== undefined;
}

/** The height of a curve's line at a place, or null in a gap. */
function lineAt(curve, place) {
  const places = placesOf(curve);
  const before = lastUpTo(places, place);
  const [from, to] = [curve.y[before], curve.y[before + 1]];
  if (places[before] === place) return from;
  if (!isDrawable(from) || !isDrawable(to)) return null;
  return from + ((to - from) * (place - places[before])) / (places[before + 1] - places[before]);
}

/** The `value` that the cursor reads and its `place`, which in an outline is the nearest that it has. */
function readAt(curve, place) {
  const places = placesOf(curve);
  if (!(place <= places.at(-1))) return null;
  const index = nearest(places, place);
  if (places[index] === place || !isFaithful(curve))
    return { place: places[index], value: curve.y[index] };
  const [height, { exponent }] = [lineAt(curve, place), curve];
  return { place, value: height && decimal(Math.round(height / 10 ** exponent), exponent) };
}

/** The rising `places` that lie inside a span, between its ends as far as they reach. */
function placesWithin(places, { from, to }) {
  const last = Math.min(to, places.at(-1));
  return [...new Set([from, ...places.filter((place) => from < place && place < last), last])];
}

/** The part of a curve that a span shows. */
function partOf(curve, span) {
  /** Among more stages than this, one is narrower than a pixel. */
  const MOST_STAGES = 1000;
  if (!span.isZoomed) return curve;
  const kept = placesWithin(placesOf(curve), span);
  const x = isFaithful(curve) && span.width <= MOST_STAGES ? sequence(kept[0], kept.at(-1)) : kept;
  return { x, y: x.map((place) => lineAt(curve, place)) };
}
