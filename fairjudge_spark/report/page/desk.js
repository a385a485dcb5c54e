
// The list of cases: its order, filters and search, and the keyboard.

const STAGES = { new: "New", ongoing: "Going on", found: "Newly found", opened: "Opened by hand", traced: "Traced" };
const CHANGES = { grown: (kase) => `Grown by ${whole(kase.growth)}`, ended: () => "Ended" };
const FILTERS = {
  work: (kase) => !kase.is_settled, // Those marked here stay, so that the list holds still.
  undecided: (kase) => !caseVerdict(kase),
  decided: caseVerdict,
  ...Object.fromEntries(Object.keys(MEANS).map((label) => [label, (kase) => caseVerdict(kase) === label])),
  conflict: hasConflict,
  all: () => true,
};
let listed = [], showListUpTo;

function headline(kase) {
  if (!kase.case) return named("user", kase.account?.id ?? kase.gone[0].user);
  const more = kase.targets > 1 ? el("span", { class: "more" }, ` and ${whole(kase.targets - 1)} more`) : null;
  return [named("product", (kase.products[0] ?? kase.gone[0]).product), more];
}

function statusOf(kase) {
  const verdict = caseVerdict(kase);
  if (verdict) return el("span", { class: `tag ${verdict}` }, capital(kase.account ? verdict : WORDS[verdict]), hasConflict(kase) ? ", in conflict" : null);
  const news = kase.was_decided && !kase.is_settled ? "New evidence" : CHANGES[kase.change]?.(kase) ?? STAGES[kase.stage];
  return news ? el("span", { class: "tag news" }, news) : "";
}

function listItem(kase) {
  const size = kase.account ? kase.account.signal : kase.size ? counted(kase.size, "account") : "in no alert now";
  return el("li", {}, el("button", { click: () => openCase(kase) },
    el("span", { class: "title id" }, headline(kase)),
    el("span", { class: "note" }, kindOf(kase.kind), " · ", size),
    el("span", { class: "note number" }, kase.account ? `risk ${kase.account.risk.toFixed(2)}` : kase.size ? shift(kase.products[0]) : ""),
    el("span", { class: "note" }, typeof kase.last_time === "number" ? `until ${moment(kase.last_time, 10)}` : ""),
    el("span", { class: "status" })));
}

function showListVerdicts() {
  document.querySelectorAll("#case-list button").forEach((button, place) => {
    button.querySelector(".status").replaceChildren(statusOf(listed[place]));
    button.setAttribute("aria-current", listed[place] === current());
  });
  find("#decided").textContent = `${whole(listed.filter(caseVerdict).length)} of ${whole(listed.length)} decided`;
}

// What a search looks at: ids, names and sellers.
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const termsOf = (side, id) => [id, NAMES[side].get(id)].filter(Boolean).map(folded);
const productTerms = (product) => [...termsOf("product", product.product), ...(product.seller ? [folded(product.seller)] : [])];
function termsIn(kase) {
  if (kase.account) return termsOf("user", kase.account.id);
  const users = new Set([...kase.acts, ...kase.gone].map((act) => act.user));
  return (kase.terms ??= [kase.case ?? "", ...(kase.merged_from?.split(" ") ?? []), ...kase.alerts.map((alert) => alert.alert),
    ...[...kase.products, ...kase.gone].flatMap(productTerms), ...[...users].flatMap((id) => termsOf("user", id))]);
}
const sought = () => folded(find("#look-up").value.trim());
const fit = (terms, wanted) => (terms.includes(wanted) ? 2 : terms.some((term) => term.includes(wanted)) ? 1 : 0);

function chosenCases() {
  const [wanted, kind] = [sought(), find("#kind").value];
  const ordered = find("#order").value === "harm" ? [...cases].sort((a, b) => (a.rank ?? 1e15) - (b.rank ?? 1e15)) : cases;
  if (!wanted) return ordered.filter((kase) => !kase.is_spare && (!kind || kase.kind === kind) && FILTERS[find("#state").value](kase));
  const fits = grouped(ordered, (kase) => fit(termsIn(kase), wanted));
  return [...(fits.get(2) ?? []), ...(fits.get(1) ?? [])];
}

function whyNone() {
  if (sought()) return "No case on this page has that product, seller or account. fairjudge explain looks in the whole run.";
  const isPlain = !find("#kind").value && ["work", "undecided"].includes(find("#state").value);
  if (!isPlain) return "No case fits these filters.";
  const where = data.share.of > 1 ? " in this share" : "";
  if (cases.some(caseVerdict)) return `Every case${where} is decided. Choose “Decided” to see or reverse one.`;
  return data.alerts ? `No case is open${where}.` : "No case is open: no product has an alert, and no account stands out.";
}

function showList() {
  listed = chosenCases();
  for (const id of ["#kind", "#state"]) find(id).disabled = Boolean(sought());
  find("#case-list").replaceChildren();
  find("#case-list").scrollTop = 0;
  showListUpTo = gradually(find("#case-list"), listed, listItem, showListVerdicts);
  if (listed.length) return openCase(listed[0]);
  cursor.kase = undefined;
  find("#case").replaceChildren(el("p", { class: "lede empty" }, whyNone()));
  showListVerdicts();
}

// It opens at the product or the account that was searched for.
function openCase(kase) {
  showCase(kase);
  showListUpTo(listed.indexOf(kase));
  showListVerdicts();
  reveal(find("#case-list"), find("#case-list").children[listed.indexOf(kase)], 0);
  const wanted = sought();
  if (!wanted || kase.account) return;
  const [products, accounts] = [kase.products.map((p) => fit(productTerms(p), wanted)), idsIn(kase).map((id) => fit(termsOf("user", id), wanted))];
  const best = [2, 1].find((level) => products.includes(level) || accounts.includes(level));
  if (products.includes(best)) openProduct(products.indexOf(best));
  else if (best) showAccount(accounts.indexOf(best));
}

function showAccount(place) {
  pointAt(place);
  toggleEvidence();
}

function goTo(kase, id) {
  if (!listed.includes(kase)) {
    find("#look-up").value = kase.case;
    showList();
  }
  openCase(kase);
  showAccount(accountsOf(kase).findIndex((account) => account.id === id));
}

const within = (index, list) => Math.max(0, Math.min(list.length - 1, index));
const stepCase = (by) => openCase(listed[within(listed.indexOf(current()) + by, listed)]);
const stepProduct = (by) => current().products?.length && openProduct(within(cursor.product + by, current().products));
const stepAccount = (by) => current().account || pointAt(within(cursor.account + by, idsIn(current())));
const MOVES = {
  j: () => stepCase(1), k: () => stepCase(-1), l: () => stepProduct(1), h: () => stepProduct(-1), n: () => stepAccount(1), p: () => stepAccount(-1),
};
const DEEDS = { // A key that is held down does these once.
  f: () => decide(current(), "unfair"), g: () => decide(current(), "fair"), r: () => current().account || decide(current(), "protest"),
  u: () => decide(current(), undefined), x: toggleException, e: toggleEvidence,
  w: () => find("#case .decide .reason").focus(), "/": () => find("#look-up").select(),
};

function isInSight(node) {
  const { top, bottom } = node.getBoundingClientRect();
  return top >= Math.max(0, find("header").getBoundingClientRect().bottom) && bottom <= innerHeight;
}

function onKey(event) {
  const key = event.key?.toLowerCase();
  if (event.target.matches("input")) return ["enter", "escape"].includes(key) && !event.isComposing && event.target.blur();
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("section:not(#cases)")) return;
  const deed = MOVES[key] ?? (event.repeat ? undefined : DEEDS[key]);
  if (!deed || !(key === "/" || (current() && isInSight(find("#case .decide"))))) return;
  event.preventDefault();
  const overhang = find(".desk").getBoundingClientRect().bottom - innerHeight;
  if (overhang > 0 && find(".desk").offsetHeight < innerHeight) scrollBy(0, overhang + 8);
  deed();
}

function showLeftOut() {
  const parts = [["open", "open"], ["settled", "decided"]].filter(([name]) => data.left_out[name]).map(([name, word]) => counted(data.left_out[name], `more ${word} case`));
  find("#left-out").hidden = !parts.length;
  find("#left-out").textContent = `The page has no room for ${parts.join(" and ")}. The table of cases has them all, and a larger N in --share K/N makes room.`;
}

find("#kind").append(...[...grouped(cases.filter((kase) => !kase.is_spare), (kase) => kase.kind).keys()].sort().map((kind) => el("option", { value: kind }, kindOf(kind))));
for (const id of ["#order", "#kind", "#state"]) find(id).addEventListener("change", showList);
find("#look-up").addEventListener("input", showList);
document.addEventListener("keydown", onKey);
listeners.add(showListVerdicts);
showLeftOut();
showList();
