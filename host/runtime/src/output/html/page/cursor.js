// A place among stages or iterations, which charts and a slider share, and the ways to move it.

class Cursor {
  #watchers = [];
  #animation = null;
  /** A click holds the cursor, so that the mouse can pass over other charts. */
  isHeld = false;

  constructor(last, first = 0) {
    this.last = last;
    /** A fraction while it plays. */
    this.position = first;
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

  /** Stops playing, and goes to a whole position. */
  choose(index) {
    cancelAnimationFrame(this.#animation);
    this.#animation = null;
    this.#moveTo(Math.min(Math.max(Math.round(index), 0), this.last));
  }

  /** Runs to the end, at a pace that would take `seconds` from the start. */
  play(seconds) {
    const [from, began] = [this.index % this.last, performance.now()];
    const advance = () => {
      const position = from + ((performance.now() - began) / 1000 / seconds) * this.last;
      if (position >= this.last) return this.choose(this.last);
      this.#animation = requestAnimationFrame(advance);
      this.#moveTo(position);
    };
    advance();
  }

  #moveTo(position) {
    this.position = position;
    this.#watchers.forEach((watcher) => watcher());
  }
}

/** Lets the mouse and a finger move the cursor. `indexAt(event)` is the place under the pointer. */
function steerByPointer(element, cursor, indexAt) {
  let press = null;
  element.onpointerdown = (event) => (press = event);
  element.onpointermove = (event) => {
    // A finger that goes up or down is scrolling the page.
    const isDragging =
      event.buttons > 0 &&
      press &&
      Math.abs(event.clientX - press.clientX) > Math.abs(event.clientY - press.clientY);
    const isHovering = event.pointerType === "mouse" && !cursor.isHeld && !cursor.isPlaying;
    if (isDragging || isHovering) cursor.choose(indexAt(event));
  };
  element.onclick = (event) => {
    const isRepeated = press?.clientX === event.clientX && cursor.index === indexAt(event);
    cursor.isHeld = press?.pointerType === "mouse" && !(cursor.isHeld && isRepeated);
    cursor.choose(indexAt(event));
  };
}

/** Lets the keys move the cursor. `stops()` may give the only places that have values. */
function steerByKeys(element, cursor, stops) {
  const neighbour = (direction) => {
    const [places, next] = [stops?.(), cursor.index + direction];
    if (!places) return next;
    const place = places[lastUpTo(places, direction > 0 ? cursor.index : next) + (direction > 0)];
    return place ?? next;
  };
  const page = Math.ceil(cursor.last / 10);
  const targets = {
    ArrowLeft: () => neighbour(-1),
    ArrowRight: () => neighbour(1),
    PageDown: () => cursor.index - page,
    PageUp: () => cursor.index + page,
    Home: () => 0,
    End: () => cursor.last,
    Escape: () => cursor.index,
  };
  element.tabIndex = 0;
  element.onkeydown = (event) => {
    if (!(event.key in targets) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (event.key === "Escape") cursor.isHeld = false;
    cursor.choose(targets[event.key]());
  };
}

/** Keeps the cursor and the `#stage=K` of the page's address in step. */
function bindToAddress(cursor) {
  /** Browsers refuse to change the address many times a second, so it waits for a pause. */
  const PAUSE_MILLISECONDS = 150;
  const asked = () => Number(new URLSearchParams(location.hash.slice(1)).get("stage")) || 0;
  const write = () => {
    if (cursor.isPlaying || cursor.index === asked()) return;
    try {
      history.replaceState(null, "", `#stage=${cursor.index}`);
    } catch {
      // A page in a sandboxed frame, as in a notebook, has no address of its own.
    }
  };
  let timer = null;
  cursor.choose(asked());
  cursor.watch(() => {
    clearTimeout(timer);
    timer = setTimeout(write, PAUSE_MILLISECONDS);
  });
  for (const ending of ["keyup", "click", "change"]) addEventListener(ending, write);
  addEventListener("hashchange", () => cursor.choose(asked()));
}
