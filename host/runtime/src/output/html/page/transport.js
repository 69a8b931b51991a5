// A play button and a slider over a cursor.

/** Playing takes `seconds` in all. `describe(index)` words a place, and `landmark` is one to mark. */
function transport(cursor, { name, seconds, describe, landmark }) {
  const toggle = button("Play", () =>
    cursor.isPlaying ? cursor.choose(cursor.index) : cursor.play(seconds),
  );
  const slider = html("input", { type: "range", min: 0, max: cursor.last, "aria-label": name });
  const caption = html("output", { "aria-live": "off" });
  toggle.disabled = slider.disabled = cursor.last === 0;
  slider.oninput = () => cursor.choose(slider.valueAsNumber);

  function show() {
    const action = cursor.isPlaying ? "Pause" : "Play";
    // Text that is replaced under a pressed button would lose the click.
    if (toggle.textContent !== action) toggle.textContent = action;
    slider.value = cursor.index;
    caption.textContent = describe(cursor.index);
    slider.setAttribute("aria-valuetext", caption.textContent);
  }
  cursor.watch(show);
  show();

  const pin =
    landmark &&
    cursor.last > 0 &&
    html("span", {
      class: "landmark",
      title: landmark.name,
      style: `--along: ${landmark.index / cursor.last}`,
    });
  const track = html("div", { class: "track" }, slider, pin);
  return html("div", { class: "transport" }, toggle, track, caption);
}
