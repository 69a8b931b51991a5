// A place among stages or iterations, which charts and a slider share.

class Cursor {
  #watchers = [];
  #animation = null;
  /** A place that was chosen is held, so that the mouse can pass over the charts. */
  isHeld = false;

  constructor(last, { first = 0, mayZoom = false } = {}) {
    this.last = last;
    /** A fraction while it plays. */
    this.position = first;
    this.span = new Span(last, mayZoom);
    this.span.watch(() => this.#stopAt(this.isHeld ? this.index : this.span.clamp(this.index)));
    addEventListener("keydown", ({ key }) => key === "Escape" && this.release());
  }

  get index() {
    return Math.round(this.position);
  }

  get isPlaying() {
    return this.#animation !== null;
  }

  watch(watcher) {
    this.#watchers.push(watcher);
  }

  /** Goes to a place, brings it into view, and holds it. */
  choose(index) {
    this.isHeld = true;
    this.#stopAt(index);
    if (!this.span.includes(this.index)) this.span.scale(1, this.index);
  }

  release() {
    this.isHeld = false;
    this.#stopAt(this.index);
  }

  /** Follows the mouse, unless it is held or playing. */
  follow(index) {
    if (!this.isHeld && !this.isPlaying) this.#stopAt(index);
  }

  /** Halves or doubles the span, around the cursor if that is in view. */
  zoom(isIn) {
    const { span, index } = this;
    span.scale(isIn ? 0.5 : 2, span.includes(index) ? index : span.placeAt(0.5));
  }

  /** Pauses, or runs to the end of the span at a pace that would take `seconds` across it. */
  togglePlay(seconds) {
    if (this.isPlaying) return this.choose(this.index);
    const { from, to, width } = this.span;
    const start = from <= this.index && this.index < to ? this.index : from;
    const began = performance.now();
    const advance = () => {
      const position = start + ((performance.now() - began) / 1000 / seconds) * width;
      if (position >= to) return this.#stopAt(to);
      this.#animation = requestAnimationFrame(advance);
      this.#moveTo(position);
    };
    advance();
  }

  #stopAt(index) {
    cancelAnimationFrame(this.#animation);
    this.#animation = null;
    this.#moveTo(clamped(Math.round(index), 0, this.last));
  }

  #moveTo(position) {
    this.position = position;
    this.#watchers.forEach((watcher) => watcher());
  }
}
