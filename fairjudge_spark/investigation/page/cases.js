
// Cases: the list, the open one, and the keyboard.

const LONE_CASES = 20, PICTURED_ACCOUNTS = 60;
const cases = [
  ...data.cases,
  ...data.queue.filter((a) => a.risk >= 0.5 && !casesOf.has(a.id)).slice(0, LONE_CASES).map((account) => ({ account })),
];
const cursor = { kase: 0, product: 0, account: -1 };
const current = () => cases[cursor.kase];

const KINDS = { bought: "Bought praise", batch: "Made for it", copied: "Copied text", linked: "Linked accounts", spread: "Across a seller" };

function kindOf(kase) {
  if (kase.account) return "Lone account";
  if (kase.alerts[0]?.kind in KINDS) return KINDS[kase.alerts[0].kind];
  if (kase.targets > 1) return "Crew";
  return kase.up && kase.down ? "Wave" : kase.up ? "Praise" : "Attack";
}

function headline(kase) {
  if (kase.account) return named("user", kase.account.id);
  return [named("product", kase.products[0].product), kase.targets > 1 ? el("span", { class: "more" }, ` and ${whole(kase.targets - 1)} more`) : null];
}

function sentenceOf(kase) {
  if (!kase.account) return kase.sentence;
  const { id, ratings, first_time: first, last_time: last } = kase.account;
  return `${label("user", id)} gave ${counted(ratings, "rating")}${period(first, last)}, and is in no other case.`;
}

function shift(product) {
  if (product.without === null) return product.mean_rating.toFixed(2);
  return [el("span", { class: "clean" }, product.without.toFixed(2)), " → ", el("span", { class: "shown" }, product.mean_rating.toFixed(2))];
}

function news(kase) {
  if (kase.alerts?.some((alert) => alert.was_decided)) return el("span", { class: "tag news" }, "New evidence");
  return kase.alerts?.some((alert) => alert.is_new) ? el("span", { class: "tag news" }, "New") : null;
}

function showCaseList() {
  find("#case-list").replaceChildren(...cases.map((kase, index) => el("li", {},
    el("button", { click: () => openCase(index) },
      el("span", { class: "title" }, headline(kase)),
      el("span", { class: "status" }),
      el("span", { class: "note" }, kindOf(kase), " · ", kase.account ? kase.account.signal : counted(kase.size, "account")),
      el("span", { class: "note number" }, kase.account ? `risk ${kase.account.risk.toFixed(2)}` : shift(kase.products[0]))))));
}

function showCaseVerdicts() {
  document.querySelectorAll("#case-list button").forEach((button, index) => {
    const verdict = caseVerdict(cases[index]);
    const mark = verdict ? el("span", { class: `tag ${verdict}` }, verdict === "unfair" ? "Fake" : "Genuine") : news(cases[index]);
    button.querySelector(".status").replaceChildren(mark ?? "");
    button.setAttribute("aria-current", index === cursor.kase);
  });
  document.querySelectorAll("#case .decide button").forEach((button) =>
    button.setAttribute("aria-pressed", caseVerdict(current()) === button.className));
  find("#decided").textContent = `${whole(cases.filter(caseVerdict).length)} of ${whole(cases.length)} decided`;
}

// One row of the accounts-by-products picture.
function strip(kase, place) {
  const accounts = kase.accounts.slice(0, PICTURED_ACCOUNTS);
  const step = Math.min(12, 300 / accounts.length);
  const colour = kase.products[place].direction === "up" ? GOOD : BAD;
  return shape("svg", { class: "strip", viewBox: "0 0 300 12", role: "img", "aria-label": "Which of the accounts rated it" }, accounts.map((account, i) => {
    const rating = account.gave?.[place + 1];
    return shape("rect", { x: i * step, width: step - 1, height: 12, rx: 1.5, fill: rating === undefined ? "var(--line)" : colour },
      shape("title", {}, `${label("user", account.id)}${rating === undefined ? "" : ` gave ${stars(rating)}`}`));
  }));
}

function productTable(kase) {
  const pictured = Math.min(kase.size, PICTURED_ACCOUNTS);
  const drawn = table([
    [kase.targets > kase.products.length ? `${kase.products.length} of ${whole(kase.targets)} products` : "Product", "id",
      (p) => el("button", { class: "id" }, el("span", { class: p.direction }, p.direction === "up" ? "▲ " : "▼ "), named("product", p.product))],
    [`Who took part: a column for each ${pictured < kase.size ? `of the first ${pictured}` : "account"}`, "optional picture", (p) => strip(kase, kase.products.indexOf(p))],
    ["Suspect", "number", (p) => `${whole(p.suspects)} of ${whole(p.ratings)}`],
    ["Without → with", "number", shift],
  ], kase.products);
  drawn.querySelectorAll("tbody tr").forEach((row, place) => row.addEventListener("click", () => openProduct(place)));
  drawn.id = "case-products";
  return drawn;
}

function accountTable(kase) {
  const drawn = table([
    [kase.size > kase.accounts.length ? `${whole(kase.accounts.length)} of ${whole(kase.size)} accounts` : counted(kase.size, "account"), "id", (a) => named("user", a.id)],
    ["Risk", "number", (a) => [meter(a.risk), a.risk.toFixed(2)]],
    ...(kase.accounts.some((a) => a.made !== null) ? [["Signed up", "number optional", (a) => moment(a.made, 10)]] : []),
    ["First rated", "number optional", (a) => moment(a.joined, 10)],
    ["In this case", "number optional", (a) => `${whole(a.acts)} of ${whole(a.ratings)}`],
    ["Exception", "", accountButtons],
  ], kase.accounts);
  return el("div", { id: "case-accounts" }, drawn);
}

function openCase(index) {
  Object.assign(cursor, { kase: index, product: 0, account: -1 });
  const kase = current();
  const decide = (verdict, word) => el("button", { class: verdict, click: () => markCase(kase, verdict) }, word, el("kbd", {}, word[0]));
  const when = kase.account ? "" : period(kase.first_time, kase.last_time).replace(/^ (on|from)/, " ·");
  const chance = (kase.account ?? kase).unfair_probability;
  const learnt = chance === undefined ? "" : ` · learnt chance ${chance.toFixed(2)}`;
  const rings = (kase.rings ?? []).flatMap((ring) => [" · ", ringLink(ring, `ring ${ring}`)]);
  find("#case").replaceChildren(
    el("div", { class: "opening" },
      el("div", {}, el("p", { class: "note" }, `Case ${index + 1} · ${kindOf(kase)}${when}${learnt}`, rings), el("h3", { class: "id" }, sentenceOf(kase))),
      el("div", { class: "verdict decide" }, decide("unfair", "Fake"), decide("fair", "Genuine"))),
    ...(kase.account ? evidence(kase.account) : [
      sellerLine(kase), el("div", { id: "case-product" }), kase.products.length > 1 ? productTable(kase) : "",
      linkTable(kase), ...(kase.texts?.[0]?.group ? [textPanel, accountTable] : [accountTable, textPanel]).map((part) => part(kase))]));
  if (!kase.account) openProduct(0);
  showCaseVerdicts();
  showAccountVerdicts();
  reveal(find("#case-list"), find("#case-list").children[index]);
}

function openProduct(place) {
  cursor.product = place;
  const product = current().products[place];
  const alert = current().alerts.find((a) => a.rank === product.rank);
  const key = (kind, text) => el("span", { class: "legend" }, el("span", { class: `key ${kind}` }), text);
  const means = product.start === null ? ["It has ", shift(product), " without and with them."] : [key("line bad", "Mean so far"), key("line blue", "Without the suspect ones")];
  find("#case-product").replaceChildren(
    el("p", { class: "note caption" }, el("strong", { class: "id" }, named("product", product.product)), key("bad", "Suspect ratings"), key("", "Others"), ...means),
    timeline(product),
    alert ? el("p", { class: "note" }, `Alert ${whole(alert.rank)}: ${alert.evidence}`) : "");
  document.querySelectorAll("#case-products tbody tr").forEach((row, i) => row.setAttribute("aria-current", i === place));
}

function pointAt(index) {
  cursor.account = index;
  const rows = document.querySelectorAll("#case-accounts tbody tr");
  rows.forEach((row, i) => row.setAttribute("aria-current", i === index));
  rows[index].scrollIntoView({ block: "nearest" });
}

function reveal(list, item) {
  const [box, own] = [list.getBoundingClientRect(), item.getBoundingClientRect()];
  list.scrollTop += Math.min(0, own.top - box.top) + Math.max(0, own.bottom - box.bottom);
}

function toggleException() {
  const account = current().accounts?.[cursor.account];
  if (account) markAccount(account.id, ownVerdict(account.id) ? undefined : opposite(accountVerdict(account.id) ?? "unfair"));
}

const within = (index, list) => Math.max(0, Math.min(list.length - 1, index));
function stepCase(by) {
  openCase(within(cursor.kase + by, cases));
  if (find("#case").getBoundingClientRect().top < find("header").offsetHeight) find("#cases").scrollIntoView();
}
function stepProduct(by) {
  if (!current().products) return;
  openProduct(within(cursor.product + by, current().products));
  find("#case-products tr[aria-current=true]")?.scrollIntoView({ block: "nearest" });
}
const stepAccount = (by) => current().accounts && pointAt(within(cursor.account + by, current().accounts));
const KEYS = {
  j: () => stepCase(1), k: () => stepCase(-1),
  f: () => markCase(current(), "unfair"), g: () => markCase(current(), "fair"),
  l: () => stepProduct(1), h: () => stepProduct(-1),
  n: () => stepAccount(1), p: () => stepAccount(-1), x: toggleException,
};

function isInSight(node) {
  const { top, bottom } = node.getBoundingClientRect();
  return top >= Math.max(0, find("header").getBoundingClientRect().bottom) && bottom <= innerHeight;
}

if (cases.length) {
  showCaseList();
  openCase(0);
  listeners.add(showCaseVerdicts);
  document.addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    const isElsewhere = event.target.closest("section:not(#cases)") || !isInSight(find("#case .decide"));
    const isOurs = !(event.ctrlKey || event.metaKey || event.altKey || isElsewhere);
    if (isOurs && !(event.repeat && "fgx".includes(key))) KEYS[key]?.();
  });
} else {
  find("#cases").replaceChildren(el("h2", {}, "Cases"), el("p", { class: "lede" }, 
    data.alerts ? "No case is open: every alert has a verdict." : "No case is open: no product has an alert, and no account stands out."));
}
