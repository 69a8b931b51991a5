// A play button and a slider over a cursor, and the buttons that hold it and zoom its span.

/** Text that is replaced under a pressed button would lose the click. */
function relabel(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** `play()` starts or pauses. `describe(index)` words a place, and `landmark` is one to mark. */
function transport(cursor, { name, play, describe, landmark }) {
  const { span } = cursor;
  const toggle = button("Play", play, { class: "play" });
  const slider = html("input", { type: "range", "aria-label": name });
  const caption = html("output", { "aria-live": "off" });
  const pin = landmark && html("span", { class: "landmark", title: landmark.name });
  toggle.disabled = slider.disabled = cursor.last === 0;
  slider.oninput = () => cursor.choose(slider.valueAsNumber);
  steerByKeys(slider, cursor);

  function show() {
    relabel(toggle, cursor.isPlaying ? "Pause" : "Play");
    Object.assign(slider, { min: span.from, max: span.to, value: cursor.index });
    caption.textContent = describe(cursor.index);
    slider.setAttribute("aria-valuetext", caption.textContent);
    if (!pin) return;
    pin.hidden = span.width === 0 || !span.includes(landmark.index);
    pin.style.setProperty("--along", (landmark.index - span.from) / Math.max(span.width, 1));
  }
  cursor.watch(show);
  show();
  const track = html("div", { class: "track" }, slider, pin);
  return html("div", { class: "transport" }, toggle, track, caption);
}

function holdButton(cursor) {
  const toggle = () => (cursor.isHeld ? cursor.release() : cursor.choose(cursor.index));
  const element = button("Hold", toggle, { id: "hold" });
  const show = () => {
    relabel(element, cursor.isHeld ? "Release" : "Hold");
    element.classList.toggle("held", cursor.isHeld);
    element.title = cursor.isHeld
      ? "Let the cursor follow the mouse again (Escape)"
      : "Keep the cursor at this stage";
  };
  cursor.watch(show);
  show();
  return element;
}

function symbolButton(symbol, purpose, action) {
  return button(symbol, action, { class: "symbol", title: purpose, "aria-label": purpose });
}

function zoomButtons(cursor) {
  return [
    symbolButton("−", "Zoom out", () => cursor.zoom(false)),
    symbolButton("+", "Zoom in", () => cursor.zoom(true)),
  ];
}

/** While a span is zoomed: where it lies in the whole, and buttons that move and end it. */
function spanRow(span) {
  const [caption, part] = [html("span", { role: "status" }), html("i")];
  const row = html(
    "div",
    { id: "span" },
    caption,
    html("div", { class: "whole-axis" }, part),
    symbolButton("‹", "Earlier stages", () => span.pan(-0.5)),
    symbolButton("›", "Later stages", () => span.pan(0.5)),
    button("Show all", () => span.showAll()),
  );
  const show = () => {
    row.hidden = !span.isZoomed;
    caption.textContent = `Stages ${span.from}–${span.to}`;
    const share = (stages) => `${(100 * stages) / span.last}%`;
    part.style = `left: ${share(span.from)}; width: ${share(span.width)}`;
  };
  span.watch(show);
  show();
  return row;
}
