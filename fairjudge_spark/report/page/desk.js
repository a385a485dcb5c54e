
// The list of cases: its order, filters and search, and the keyboard.

const STAGES = { new: "New", ongoing: "Going on", found: "Newly found", opened: "Opened by hand", traced: "Traced" };
const CHANGES = { grown: (kase) => `Grown by ${whole(kase.growth)}`, ended: () => "Ended" };
const FILTERS = {
  work: (kase) => !kase.is_settled, // Those marked here stay, so that the list holds still.
  undecided: (kase) => !caseVerdict(kase),
  decided: caseVerdict,
  ...Object.fromEntries(Object.keys(MEANS).map((label) => [label, (kase) => labelsIn(kase).has(label)])),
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
  const labels = [...labelsIn(kase)];
  const tag = ([label, count], place) => el("span", { class: `tag ${label}` }, capital(kase.account ? label : WORDS[label]),
    labels.length > 1 ? ` ${whole(count)}` : null, !place && hasConflict(kase) ? ", in conflict" : null);
  if (labels.length) return el("span", {}, parted(labels.map(tag), " "));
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
// 2 for a whole id or name, and 1 for a part of one. Only a whole one opens by itself: u301 is not u3018.
const fit = (terms, wanted) => (terms.includes(wanted) ? 2 : terms.some((term) => term.includes(wanted)) ? 1 : 0);
const isWordOf = (kase, wanted) => kase.products?.some((p) => productTerms(p).some((term) => ` ${term} `.includes(` ${wanted} `)));
const isMeant = (kase) => !sought() || fit(termsIn(kase), sought()) === 2 || isWordOf(kase, sought());

function chosenCases() {
  const [wanted, kind] = [sought(), find("#kind").value];
  const ordered = find("#order").value === "harm" ? [...cases].sort((a, b) => (a.rank ?? 1e15) - (b.rank ?? 1e15)) : cases;
  if (!wanted) return ordered.filter((kase) => !kase.is_spare && (!kind || kase.kind === kind) && FILTERS[find("#state").value](kase));
  const isExact = (kase) => (kase.account ? [kase.account.id] : idsIn(kase)).includes(find("#look-up").value);
  const closeness = (kase) => (fit(termsIn(kase), wanted) === 2 ? 3 + isExact(kase) : 1 + Boolean(isWordOf(kase, wanted)));
  return ordered.filter((kase) => fit(termsIn(kase), wanted)).sort((a, b) => closeness(b) - closeness(a));
}

function whyNone() {
  const alike = listed.length ? "The list has cases with a name that only contains it. " : "";
  if (sought()) return `${find("#look-up").value.trim()} is in no case on this page. ${alike}fairjudge explain looks in the whole run.`;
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
  if (listed.length && isMeant(listed[0])) return openCase(listed[0]);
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
  const [products, ids] = [kase.products.map((p) => fit(productTerms(p), wanted)), idsIn(kase)];
  // Two ids may differ only in their case or their blanks. The one that was typed comes first.
  const account = [ids.indexOf(find("#look-up").value), ids.findIndex((id) => fit(termsOf("user", id), wanted) === 2)].find((place) => place >= 0);
  if (products.includes(2) || (account === undefined && products.includes(1))) openProduct(products.indexOf(Math.max(...products)));
  else if (account !== undefined) showAccount(account);
}

function showAccount(place) {
  pointAt(place);
  toggleEvidence();
}

function goTo(kase, user, product) {
  find("#viewer").close();
  if (!listed.includes(kase)) {
    find("#look-up").value = kase.case;
    showList();
  }
  openCase(kase);
  if (user === undefined) openProduct(kase.products.findIndex((each) => each.product === product));
  else showAccount(idsIn(kase).indexOf(user));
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
  if (key === "escape" && !event.isComposing && event.target.type === "search") {
    event.target.value = "";
    event.target.dispatchEvent(new Event("input"));
  }
  if (event.target.matches("input")) return ["enter", "escape"].includes(key) && !event.isComposing && event.target.blur();
  if (event.ctrlKey || event.metaKey || event.altKey || find("#viewer").open || event.target.closest("section:not(#cases)")) return;
  const deed = MOVES[key] ?? (event.repeat ? undefined : DEEDS[key]);
  if (!deed || !(key === "/" || (current() ? isInSight(find("#case .decide")) : key === "j" && listed.length))) return;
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
