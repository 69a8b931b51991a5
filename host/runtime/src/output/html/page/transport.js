// A play button and a slider over frames.

/** `show(frame)` is called with fractions too while it plays, which takes `seconds` in all. */
function transport({ name, last, first, seconds, describe, show }) {
  const button = html("button", { type: "button" }, "Play");
  const slider = html("input", {
    type: "range",
    min: 0,
    max: last,
    value: first,
    "aria-label": name,
  });
  const caption = html("output", { "aria-live": "off" });
  button.disabled = slider.disabled = last === 0;
  let request = null;

  function mark(frame) {
    slider.value = Math.round(frame);
    caption.textContent = describe(slider.valueAsNumber);
    slider.setAttribute("aria-valuetext", caption.textContent);
  }

  function moveTo(frame) {
    mark(frame);
    show(frame);
  }

  function pause() {
    cancelAnimationFrame(request);
    request = null;
    button.textContent = "Play";
    moveTo(slider.valueAsNumber);
  }

  function play() {
    const [from, began] = [slider.valueAsNumber % last, performance.now()];
    const advance = () => {
      const frame = from + ((performance.now() - began) / 1000 / seconds) * last;
      moveTo(Math.min(frame, last));
      if (frame < last) request = requestAnimationFrame(advance);
      else pause();
    };
    button.textContent = "Pause";
    advance();
  }

  button.onclick = () => (request === null ? play() : pause());
  slider.oninput = pause;
  mark(first);
  return html("div", { class: "transport" }, button, slider, caption);
}
