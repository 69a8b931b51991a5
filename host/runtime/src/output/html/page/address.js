// The cursor and its span as the page's address, `#stage=K&from=A&to=B`.

function bindToAddress(cursor) {
  /** Browsers refuse to change the address many times a second, so it waits for a pause. */
  const PAUSE_MILLISECONDS = 150;
  const { span } = cursor;
  const fragment = () =>
    `#stage=${cursor.index}${span.isZoomed ? `&from=${span.from}&to=${span.to}` : ""}`;
  let written = null;

  const read = () => {
    const asked = new URLSearchParams(location.hash.slice(1));
    const whole = (name, otherwise) => {
      const value = Number.parseInt(asked.get(name));
      return Number.isNaN(value) ? otherwise : clamped(value, 0, cursor.last);
    };
    const stage = whole("stage", null);
    if (stage !== null) cursor.choose(stage);
    span.show(whole("from", 0), whole("to", cursor.last));
    written = fragment();
  };
  const write = () => {
    if (cursor.isPlaying || written === fragment()) return;
    written = fragment();
    try {
      history.replaceState(null, "", written);
    } catch {
      // A page in a sandboxed frame, as in a notebook, has no address of its own.
    }
  };
  let timer = null;
  read();
  cursor.watch(() => {
    clearTimeout(timer);
    timer = setTimeout(write, PAUSE_MILLISECONDS);
  });
  for (const ending of ["keyup", "click", "change"]) addEventListener(ending, write);
  addEventListener("hashchange", read);
}
