
// The queue: sorting, searching, and each account's evidence.

const opened = new Set();
let order = { column: 0, direction: 1 };

const ringOf = (account) => account.rings[0]?.ring;
const ringLink = (ring, text) =>
  data.rings.drawn.some((drawn) => drawn.ring === ring) ? el("a", { href: `#ring-${ring}` }, text) : text;

// Heading, class, cell, and the value to sort by.
const COLUMNS = [
  ["Rank", "number", (a) => String(a.rank), (a) => a.rank],
  ["Account", "id", (a) => el("button", { class: "opener id", "aria-expanded": opened.has(a.id) }, named("user", a.id)), (a) => a.id],
  ...(data.queue[0]?.unfair_probability === undefined ? [] : [["Learnt chance", "number", (a) => a.unfair_probability.toFixed(3), (a) => a.unfair_probability]]),
  ["Risk", "number", (a) => [meter(a.risk), a.risk.toFixed(3)], (a) => a.risk],
  ["Signal", "optional", (a) => el("span", { class: "tag" }, a.signal), (a) => a.signal],
  ["Fairness", "number optional", (a) => a.fairness.toFixed(3), (a) => a.fairness],
  ["Ratings", "number optional", (a) => whole(a.ratings), (a) => a.ratings],
  ["Ring", "number optional", (a) => (ringOf(a) ? ringLink(ringOf(a), String(ringOf(a))) : ""), (a) => ringOf(a) ?? 1e15],
  ["Verdict", "", accountButtons, (a) => accountVerdict(a.id) ?? "~"],
];

const ratedProduct = (rating) => [named("product", rating.other), rating.text ? el("p", { class: "note id", dir: "auto" }, rating.text) : null];

function evidence(account) {
  const panel = (title, ...content) => el("div", {}, el("h3", {}, title), ...content);
  const pairs = (rows) => table([["", "", (row) => row[0]], ["", "number", (row) => row[1]]], rows);
  const [ring] = account.rings;
  const everyone = data.plots.gaps[0].map((count, band) => count + data.plots.gaps[1][band]);
  const rhythm = sum(account.gaps)
    ? [pairedBars(data.gap_bands, [account.gaps, everyone], "Gaps between ratings"),
       el("p", { class: "note" }, el("span", { class: "key bad" }), "This account", el("span", { class: "key" }), "Everyone")]
    : [el("p", { class: "note" }, "It has fewer than two ratings with a time.")];
  const ratings = table([
    ["Product", "id", ratedProduct],
    ["Gave", "number", (r) => stars(r.rating)],
    ["Consensus", "number", (r) => r.consensus.toFixed(1)],
    ["Reliability", "number optional", (r) => r.reliability.toFixed(2)],
    ["Cost", "number", (r) => r.cost.toFixed(3)],
    ["When (UTC)", "number optional", (r) => moment(r.time, 19)],
  ], account.costliest);
  return [
    el("p", {}, el("strong", {}, account.risk < 0.5 ? "Nothing stands out." : data.meanings[account.signal]),
      ` It gave ${counted(account.ratings, "rating")}${period(account.first_time, account.last_time)}.`,
      ring ? [" It is in ", ringLink(ring.ring, `ring ${ring.ring}`), `: ${ring.size} accounts that ${ring.evidence}.`] : null),
    el("div", { class: "panels" },
      panel(data.risk,
        pairs(data.signals.map((name) => [name[0].toUpperCase() + name.slice(1), [meter(account[name]), account[name].toFixed(3)]]))),
      panel("Fairness is the sum of three parts", pairs([
        ["Evidence of its ratings", account.parts.evidence.toFixed(3)],
        ["Prior from its rhythm", account.parts.normality.toFixed(3)],
        ["Prior for a newcomer", account.parts.cold_start.toFixed(3)],
        [el("strong", {}, "Fairness"), el("strong", {}, account.fairness.toFixed(3))],
      ])),
      panel("Gaps between ratings", ...rhythm),
      el("div", { class: "wide" }, el("h3", {}, "The ratings that cost it most fairness"), ratings))];
}

const evidenceRow = (account) => el("tr", { class: "evidence" }, el("td", { colspan: COLUMNS.length }, evidence(account)));

function accountRows(account) {
  const row = el("tr", { class: "account", click: toggle }, COLUMNS.map((c) => el("td", { class: c[1] }, c[2](account))));
  function toggle(event) {
    if (event.target.closest(".verdict, a")) return;
    if (opened.delete(account.id)) row.nextElementSibling.remove();
    else {
      opened.add(account.id);
      row.after(evidenceRow(account));
    }
    row.querySelector(".opener").setAttribute("aria-expanded", opened.has(account.id));
  }
  return opened.has(account.id) ? [row, evidenceRow(account)] : [row];
}

function showQueue() {
  const wanted = find("#search").value.trim().toLowerCase();
  const matches = (a) =>
    wanted === `ring ${ringOf(a)}` || [label("user", a.id), a.signal].some((text) => text.toLowerCase().includes(wanted));
  const key = COLUMNS[order.column][3];
  const compare = (a, b) => (typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b);
  const accounts = data.queue.filter(matches).sort((a, b) => order.direction * compare(key(a), key(b)));
  find("#accounts > tbody").replaceChildren(...accounts.flatMap(accountRows));
  showAccountVerdicts();
  find("#shown").textContent = `${whole(accounts.length)} of ${counted(data.queue.length, "account")}`;
  document.querySelectorAll("#accounts > thead th").forEach((heading, column) =>
    heading.setAttribute("aria-sort", column !== order.column ? "none" : order.direction > 0 ? "ascending" : "descending"));
}

function sortBy(column) {
  order = { column, direction: order.column === column ? -order.direction : 1 };
  showQueue();
}

find("#accounts > thead").append(el("tr", {}, COLUMNS.map(([heading, kind], column) =>
  el("th", { class: kind }, el("button", { click: () => sortBy(column) }, heading)))));
find("#search").addEventListener("input", showQueue);
showQueue();
