// The part of an axis that its charts show.

/** No span is narrower, and an axis has to be this many times as long to be zoomed. */
const NARROWEST_SPAN = 4;

function clamped(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

class Span {
  #watchers = [];
  /** Fractions, so that the small steps of a gesture add up. */
  #from = 0;
  #width;

  constructor(last, mayZoom) {
    this.last = this.#width = last;
    this.canZoom = mayZoom && last >= NARROWEST_SPAN ** 2;
  }

  get width() {
    return Math.round(this.#width);
  }

  get from() {
    return Math.min(Math.round(this.#from), this.last - this.width);
  }

  get to() {
    return this.from + this.width;
  }

  get isZoomed() {
    return this.width < this.last;
  }

  watch(watcher) {
    this.#watchers.push(watcher);
  }

  /** The nearest place that is shown. */
  clamp(place) {
    return clamped(place, this.from, this.to);
  }

  includes(place) {
    return this.clamp(place) === place;
  }

  /** The place that lies at a fraction of the way across. */
  placeAt(fraction) {
    return this.#from + fraction * this.#width;
  }

  /** Shows a `width`, with a `place` at a `fraction` of the way across, as far as the axis allows. */
  frame(width, place, fraction = 0.5) {
    if (!this.canZoom) return;
    const [from, to] = [this.from, this.to];
    this.#width = clamped(width, NARROWEST_SPAN, this.last);
    this.#from = clamped(place - fraction * this.#width, 0, this.last - this.#width);
    if (from !== this.from || to !== this.to) this.#watchers.forEach((watcher) => watcher());
  }

  show(from, to) {
    this.frame(Math.abs(to - from), (from + to) / 2);
  }

  showAll() {
    this.show(0, this.last);
  }

  /** Multiplies the width by a `factor`. The other arguments are those of `frame`. */
  scale(factor, place, fraction) {
    this.frame(this.#width * factor, place, fraction);
  }

  /** Moves by a fraction of the width. */
  pan(fraction) {
    this.frame(this.#width, this.placeAt(fraction), 0);
  }
}
