// Building blocks. Text only ever enters the page as text nodes, so an id cannot become markup.

const BAD = "var(--bad)", GOOD = "var(--good)", PLAIN = "var(--plain)";

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat(2).filter((child) => child !== null));
  return node;
}
const el = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const shape = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const find = (selector) => document.querySelector(selector);

const whole = (value) => value.toLocaleString("en-US");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const percent = (share) => `${Math.round(100 * share)}%`;
const stars = (value) => String(Number(value.toFixed(2)));
const moment = (seconds, length = 16) =>
  seconds === null ? "" : new Date(1000 * seconds).toISOString().slice(0, length).replace("T00:00", "").replace("T", " ");
const sum = (values) => values.reduce((total, value) => total + value, 0);

const NAMES = { user: new Map(data.names.user), product: new Map(data.names.product) };
const label = (side, id) => (NAMES[side].has(id) ? `${NAMES[side].get(id)} (${id})` : id);
const named = (side, id) =>
  NAMES[side].has(id) ? el("span", {}, el("bdi", {}, NAMES[side].get(id)), " ", el("bdi", { class: "more" }, id)) : el("bdi", {}, id);

// A name that opens what the page knows of it.
const linked = (side, id) => el("button", { class: "link id", click: () => view(side, id) }, named(side, id));
const parted = (items, between = ", ") => items.flatMap((item, i) => (i ? [between, item] : [item]));

function period(first, last) {
  const [from, to] = [moment(first, 10), moment(last, 10)];
  return first === null ? "" : from === to ? ` on ${from}` : ` from ${from} to ${to}`;
}

function meter(share) {
  return el("span", { class: "meter" }, el("span", { style: `width:${percent(share)}` }));
}

// Each column is [heading, class, the cell of a row]. One that is empty in every row is left out.
const filledIn = (columns, rows) => columns.filter((c) => !rows.length || rows.some((row) => c[2](row) !== ""));
function table(allColumns, rows) {
  const columns = filledIn(allColumns, rows);
  const line = (tag, content) => el("tr", {}, columns.map((c) => el(tag, { class: c[1] }, content(c))));
  const head = columns.some((column) => column[0]) ? el("thead", {}, line("th", (c) => c[0])) : null;
  return el("table", {}, head, el("tbody", {}, rows.map((row) => line("td", (c) => c[2](row)))));
}

// Draws a long list a part at a time, as its end comes into sight. Gives a way to draw up to a place.
function gradually(parent, items, draw, after = () => {}) {
  const AT_ONCE = 60;
  let count = 0;
  const watcher = new IntersectionObserver((seen) => seen.some((each) => each.isIntersecting) && upTo(count));
  function upTo(place) {
    if (place < count || count === items.length) return;
    parent.append(...items.slice(count, place + AT_ONCE).flatMap((item, i) => draw(item, count + i)));
    count = Math.min(items.length, place + AT_ONCE);
    watcher.disconnect();
    watcher.observe(parent.lastElementChild);
    after();
  }
  upTo(0);
  return upTo;
}

// Scrolls only `box`. A table's heading stays above its rows.
function reveal(box, item, heading = 28) {
  const [outer, own] = [box.getBoundingClientRect(), item.getBoundingClientRect()];
  const above = own.top - outer.top - heading;
  box.scrollTop += above < 0 ? Math.floor(above) : Math.ceil(Math.min(above, Math.max(0, own.bottom - outer.bottom + 2)));
}

// Two histograms as shares of their own totals, with a row for each bin.
function pairedBars(labels, histograms, title) {
  const shares = histograms.map((counts) => counts.map((count) => count / (sum(counts) || 1)));
  const longest = Math.max(...shares.flat()) || 1;
  const rows = labels.map((label, bin) =>
    shape("g", { transform: `translate(100 ${24 * bin + 2})` },
      shape("text", { x: -8, y: 13, "text-anchor": "end" }, label),
      shares.flatMap((of, group) => {
        const width = (170 * of[bin]) / longest;
        return [
          shape("rect", { y: 10 * group, width, height: 9, rx: 1.5, fill: group ? PLAIN : BAD }),
          shape("text", { x: width + 4, y: 10 * group + 8, style: "font-size:9px" }, of[bin] ? percent(of[bin]) : ""),
        ];
      })));
  return shape("svg", { viewBox: `0 0 304 ${24 * labels.length + 2}`, role: "img", "aria-label": title }, rows);
}

function ringPicture(ring) {
  const around = (ids, radius) => ids.map((id, i) => {
    const angle = (2 * Math.PI * i) / ids.length;
    return [id, [150 + radius * Math.sin(angle), 125 - radius * Math.cos(angle)]];
  });
  const members = new Map(around(ring.members, 112));
  const sharesIds = ring.evidence.includes("each other");
  const outsiders = ring.aims.filter((id) => !(sharesIds && members.has(id)));
  const targets = new Map(around(outsiders, outsiders.length > 1 ? 46 : 0));
  const lines = ring.ratings.map(([user, product, score]) => {
    const [from, to] = [members.get(user), targets.get(product) ?? (sharesIds && members.get(product))];
    if (!to) return null;
    const opacity = ring.ratings.length > 60 ? 0.25 : 0.6;
    return shape("line", { x1: from[0], y1: from[1], x2: to[0], y2: to[1], stroke: score > 0 ? GOOD : BAD, opacity });
  });
  return shape("svg", { viewBox: "0 0 300 250", role: "img", "aria-label": `Ring ${ring.ring}` },
    lines,
    [...members].map(([id, [cx, cy]]) => shape("circle", { cx, cy, r: 5.5, fill: "var(--navy)", role: "button", click: () => view("user", id) }, shape("title", {}, label("user", id)))),
    [...targets].map(([id, [x, y]]) =>
      shape("rect", { x: x - 6, y: y - 6, width: 12, height: 12, rx: 2, fill: "#fff", stroke: "var(--navy)", "stroke-width": 1.5, role: "button", click: () => view("product", id) },
        shape("title", {}, label("product", id)))));
}
