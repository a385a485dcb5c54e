
// The queue: sorting and searching the accounts to look at first.

const opened = new Set();
let order = { column: 0, direction: 1 };

const ringOf = (account) => account.rings[0]?.ring;

// Heading, class, cell, and the value to sort by.
const COLUMNS = filledIn([
  ["Rank", "number", (a) => String(a.rank), (a) => a.rank],
  ["Account", "id", openerOf, (a) => a.id],
  ...(data.queue[0]?.unfair_probability === undefined ? [] : [["Learnt chance", "number", (a) => a.unfair_probability.toFixed(3), (a) => a.unfair_probability]]),
  ["Risk", "number", (a) => [meter(a.risk), a.risk.toFixed(3)], (a) => a.risk],
  ["Signal", "optional", (a) => el("span", { class: "tag" }, a.signal), (a) => a.signal],
  ["Fairness", "number optional", (a) => a.fairness.toFixed(3), (a) => a.fairness],
  ["Ratings", "number optional", (a) => whole(a.ratings), (a) => a.ratings],
  ["Ring", "number optional", (a) => (ringOf(a) ? ringLink(ringOf(a), String(ringOf(a))) : ""), (a) => ringOf(a) ?? 1e15],
  ["Verdict", "", accountButtons, (a) => accountVerdict(a.id) ?? "~"],
], data.queue);

function showQueue() {
  const wanted = find("#search").value.trim().toLowerCase();
  const matches = (a) =>
    wanted === `ring ${ringOf(a)}` || [label("user", a.id), a.signal].some((text) => text.toLowerCase().includes(wanted));
  const key = COLUMNS[order.column][3];
  const compare = (a, b) => (typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b);
  const accounts = data.queue.filter(matches).sort((a, b) => order.direction * compare(key(a), key(b)));
  find("#accounts > tbody").replaceChildren(...accounts.flatMap((account) => accountRows(COLUMNS, account, opened)));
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
