// A table that is larger than its room shows where it goes on, and by how much.

function signpost(scroller) {
  const [onward, downward] = [
    () => scroller.scrollBy({ left: (scroller.clientWidth - names.offsetWidth) * 0.8 }),
    () => scroller.scrollBy({ top: scroller.clientHeight * 0.7 }),
  ].map((scroll) => button("", scroll, { class: "link", tabindex: -1 }));
  const sign = html("p", { class: "note more" }, downward, onward);
  const [names, ...columns] = scroller.querySelectorAll("th");
  const rows = [...scroller.querySelectorAll("tbody tr")];
  scroller.after(sign);

  function show() {
    const box = scroller.getBoundingClientRect();
    const tell = (link, all, side, noun, arrow) => {
      const count = all.filter((one) => one.getBoundingClientRect()[side] > box[side] + 1).length;
      relabel(link, count > 0 ? `${count} more ${noun}${count > 1 ? "s" : ""} ${arrow}` : "");
      return count > 0;
    };
    const { scrollWidth, clientWidth, scrollHeight, clientHeight, scrollLeft } = scroller;
    sign.hidden = scrollWidth <= clientWidth + 1 && scrollHeight <= clientHeight + 1;
    scroller.tabIndex = sign.hidden ? -1 : 0;
    scroller.classList.toggle("goes-on", tell(onward, columns, "right", "column", "→"));
    scroller.classList.toggle("goes-back", scrollLeft > 0);
    tell(downward, rows, "bottom", "row", "↓");
  }
  scroller.onscroll = show;
  new ResizeObserver(show).observe(scroller);
  show();
}
