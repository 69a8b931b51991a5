// Moving a cursor and zooming its span: by mouse, by touch and by keys.

/** A pointer that moves fewer pixels than this is clicking, and two that are closer are one. */
const LEAST_DRAG = 6;

/**
 * `locate(event)` gives what is under a pointer: the cursor's `index`, and the `fraction` of the way
 * across the plot.
 */
function steerByPointers(element, cursor, locate) {
  const indexAt = (event) => cursor.span.clamp(locate(event).index);
  steerByMouse(element, cursor, locate, indexAt);
  steerByTouch(element, cursor, locate, indexAt);
  if (cursor.span.canZoom) steerByWheel(element, cursor.span, locate);
}

/** Listens to the mouse alone, or to all other pointers. */
function listenTo(element, isMouse, listeners) {
  for (const [type, listener] of Object.entries(listeners)) {
    element.addEventListener(type, (event) => {
      if ((event.pointerType === "mouse") === isMouse) listener(event);
    });
  }
}

/** Pointing reads, a click holds or releases, and a drag zooms to what it covers. */
function steerByMouse(element, cursor, locate, indexAt) {
  const brush = html("div", { class: "brush" });
  let press = null;
  const isDrag = (event) => press && Math.abs(event.clientX - press.clientX) >= LEAST_DRAG;
  listenTo(element, true, {
    pointerdown(event) {
      if (event.button !== 0) return;
      press = event;
      element.setPointerCapture(event.pointerId);
    },
    pointermove(event) {
      if (!isDrag(event)) {
        brush.remove();
        if (!press) cursor.follow(indexAt(event));
      } else if (cursor.span.canZoom) {
        const { left, right } = element.getBoundingClientRect();
        const [a, b] = [press, event].map(({ clientX }) => clamped(clientX, left, right) - left);
        brush.style = `left: ${Math.min(a, b)}px; width: ${Math.abs(a - b)}px`;
        element.append(brush);
      } else cursor.choose(indexAt(event));
    },
    pointerup(event) {
      if (!press) return;
      const placeOf = (end) => cursor.span.placeAt(clamped(locate(end).fraction, 0, 1));
      if (isDrag(event)) cursor.span.show(placeOf(press), placeOf(event));
      else if (cursor.isHeld && cursor.index === indexAt(event)) cursor.release();
      else cursor.choose(indexAt(event));
    },
    lostpointercapture() {
      press = null;
      brush.remove();
    },
  });
}

/** A tap or a swipe chooses. Two fingers zoom and pan, so that each stays on its place. */
function steerByTouch(element, cursor, locate, indexAt) {
  const { span } = cursor;
  const fingers = new Map();
  /** One finger that is left of a pinch chooses nothing. */
  let isPinch = false;
  const pinch = (a, b) => {
    if (Math.abs(a.now.clientX - b.now.clientX) < LEAST_DRAG) return;
    const [p, q] = [a, b].map(({ now }) => locate(now).fraction);
    span.frame(Math.abs((b.place - a.place) / (q - p)), (a.place + b.place) / 2, (p + q) / 2);
  };
  listenTo(element, false, {
    pointerdown(event) {
      fingers.set(event.pointerId, { press: event, now: event });
      fingers.forEach((finger) => (finger.place = span.placeAt(locate(finger.now).fraction)));
      isPinch = fingers.size > 1;
    },
    pointermove(event) {
      const finger = fingers.get(event.pointerId);
      if (!finger) return;
      finger.now = event;
      const [across, down] = ["clientX", "clientY"].map((axis) =>
        Math.abs(event[axis] - finger.press[axis]),
      );
      // A finger that goes up or down is scrolling the page.
      if (fingers.size > 1) pinch(...fingers.values());
      else if (!isPinch && across > Math.max(down, LEAST_DRAG)) cursor.choose(indexAt(event));
    },
    pointerup(event) {
      if (fingers.delete(event.pointerId) && !isPinch) cursor.choose(indexAt(event));
    },
    pointercancel: (event) => fingers.delete(event.pointerId),
  });
}

/** With Ctrl, as a touchpad's pinch has it, the wheel zooms; sideways it pans. Otherwise it scrolls. */
function steerByWheel(element, span, locate) {
  /** So many pixels zoom by a factor of e, and one notch counts as half of that at most. */
  const PIXELS = 100;
  const turn = (event) => {
    const { deltaX, deltaY, ctrlKey, metaKey, shiftKey } = event;
    const fraction = clamped(locate(event).fraction, 0, 1);
    if (ctrlKey || metaKey) {
      span.scale(Math.exp(clamped(deltaY / PIXELS, -0.5, 0.5)), span.placeAt(fraction), fraction);
    } else if (span.isZoomed && (shiftKey || Math.abs(deltaX) > Math.abs(deltaY))) {
      span.pan((deltaX || deltaY) / element.clientWidth);
    } else return;
    event.preventDefault();
  };
  element.addEventListener("wheel", turn, { passive: false });
}

/** `stops()` may give the only places that have values. */
function steerByKeys(element, cursor, stops) {
  const { span } = cursor;
  const step = (direction) => {
    const [places, next] = [stops?.(), cursor.index + direction];
    const place = places?.[lastUpTo(places, direction > 0 ? cursor.index : next) + (direction > 0)];
    cursor.choose(place ?? next);
  };
  const leap = (direction) => cursor.choose(cursor.index + direction * Math.ceil(span.width / 10));
  const actions = {
    ArrowLeft: () => step(-1),
    ArrowRight: () => step(1),
    PageDown: () => leap(-1),
    PageUp: () => leap(1),
    Home: () => cursor.choose(span.from),
    End: () => cursor.choose(span.to),
    "+": () => cursor.zoom(true),
    "=": () => cursor.zoom(true),
    "-": () => cursor.zoom(false),
    0: () => span.showAll(),
  };
  element.tabIndex = 0;
  element.onkeydown = (event) => {
    if (!(event.key in actions) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    actions[event.key]();
  };
}
