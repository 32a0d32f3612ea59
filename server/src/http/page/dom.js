// Builds elements. Text only ever becomes text nodes and attribute values, never markup.

const byId = (id) => document.getElementById(id);

/** `el("p.quiet", {title: "..."}, ...children)`. The attributes are optional; null and false children are left out. */
function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.entries(value).forEach((pair) => element.style.setProperty(...pair));
    else if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null) element.setAttribute(name, value);
  }
  return fill(element, children);
}

/** Replaces the children, keeping open tables, scroll positions and the focus through a live update. */
function fill(element, ...children) {
  const stateful = () => [...element.querySelectorAll("details, summary, .scroll, a, button")];
  const before = stateful().map((old) => [old.open, old.scrollTop, old.scrollLeft, old === document.activeElement]);
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  stateful()
    .slice(0, before.length)
    .forEach((fresh, at) => {
      const [open, top, left, focused] = before[at];
      if (open) fresh.open = true;
      if (top || left) fresh.scrollTo(left, top);
      if (focused) fresh.focus({ preventScroll: true });
    });
  return element;
}

const quiet = (text) => el("p.quiet", text);
const notice = (text) => el("p.notice", text);
const failure = (error) => el("p.notice.bad", { role: "alert" }, sentence(error.message));
const card = (title, body, control) =>
  el("section.card", { "aria-label": title }, el("header", el("h2", title), control), body);
const length = (share) => `${100 * Math.min(share || 0, 1)}%`;
const meter = (share, kind = "") =>
  el(`span.meter${kind}`, { "aria-hidden": true }, el("i", { style: { width: length(share) } }));

function table(label, titles, rows) {
  const head = el(
    "thead",
    el(
      "tr",
      titles.map((title) => el("th", { scope: "col" }, title)),
    ),
  );
  const body = el(
    "tbody",
    rows.map((row) =>
      el(
        "tr",
        row.map((cell) => el("td", cell)),
      ),
    ),
  );
  return el("div.scroll", { tabindex: 0, role: "group", "aria-label": label }, el("table", head, body));
}

/**
 * Columns of `{from, to, lower, upper, label, value}`: solid up to the lower bound and pale up to the upper one.
 * `from` and `to` run from 0 to 1. A table under the chart holds the same for those who cannot point or see.
 */
function columnChart(columns, xLabels, titles) {
  const highest = Math.max(...columns.map((column) => column.upper)) || 1;
  const unit = 10 ** Math.floor(Math.log10(highest));
  const halves = (top) => top % 2 === 0 || !columns.every((column) => Number.isInteger(column.upper));
  const top =
    [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10]
      .map((step) => Number((step * unit).toPrecision(2)))
      .find((top) => top >= highest && halves(top)) ?? highest;
  const bars = columns.map(({ from, to, lower, upper, label, value }) => {
    const style = {
      left: length(from),
      width: length((to - from) * 0.86),
      height: length(upper / top),
      "--sure": length(lower / upper),
    };
    return el("i", { style, title: `${label}: ${value}` });
  });
  const chart = el(
    "div.chart",
    { role: "img", "aria-label": `${titles[1]} by ${titles[0].toLowerCase()}` },
    el(
      "div.y",
      [0, top / 2, top].map((tick) => el("span", compact(tick))),
    ),
    el("div.plot", bars),
    el(
      "div.x",
      xLabels.map((label) => el("span", label)),
    ),
  );
  const rows = columns.map((column) => [column.label, column.value]);
  return [chart, el("details", el("summary", "Show as a table"), table(titles[1], titles, rows))];
}
