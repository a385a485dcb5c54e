
// The open case: its sentence and verdict, and below them its products, exhibits and accounts.

const PICTURED_ACCOUNTS = 60;
const KINDS = {
  account: "Lone account", bomb: "Review bomb", flood: "Flood of praise", bought: "Bought praise", batch: "Made for it",
  copied: "Copied text", linked: "Linked accounts", spread: "Across a seller", clockwork: "Scripted",
  repeated: "Repeat orders", edited: "Edited after its verdict", rule: "The site's rule", opened: "Opened by hand",
};
const MEANS = {
  unfair: "Paid or fake: remove the ratings listed here, and suspend their accounts",
  protest: "A real crowd's protest: leave its ratings out of the clean rating, and take nothing down",
  fair: "Nothing wrong: its ratings count in full",
};
const cursor = { kase: undefined, product: 0, account: -1, judged: undefined }; // A reason is for what was `judged` last.
const current = () => cursor.kase;
let showProductsUpTo, showAccountsUpTo, showGoneUpTo;

const kindOf = (kind) => KINDS[kind] ?? capital(kind);

function sentenceOf(kase) {
  if (kase.sentence) return kase.sentence;
  if (!kase.account) return `The ledger has ${counted(kase.gone.length, "judged rating")} ${kase.case ? "of this case" : `by ${label("user", kase.gone[0].user)}`}, and no alert in this run holds ${kase.gone.length > 1 ? "them" : "it"}.`;
  const { id, ratings, first_time: first, last_time: last } = kase.account;
  const gave = `${label("user", id)} gave ${counted(ratings, "rating")}${period(first, last)}`;
  return `${gave}${kase.account.has_case ? "" : ", and is in no case"}. ${kase.account.lead ?? ""}`.trim();
}

function shift(product) {
  const now = product.mean_rating.toFixed(2);
  if (product.without === null) return `${now} now`;
  return [el("span", { class: "shown" }, now), " now, ", el("span", { class: "clean" }, product.without.toFixed(2)), " clean"];
}

// One row of the accounts-by-products picture.
function strip(kase, product) {
  const accounts = accountsOf(kase).slice(0, PICTURED_ACCOUNTS);
  const step = Math.min(12, 300 / accounts.length);
  return shape("svg", { class: "strip", viewBox: "0 0 300 12", role: "img", "aria-label": "Which of the accounts rated it" }, accounts.map((account, i) => {
    const act = account.acts.find((each) => each.product === product.product && each.side === product.side);
    return shape("rect", { x: i * step, width: step - 1, height: 12, rx: 1.5, fill: !act ? "var(--line)" : product.direction === "up" ? GOOD : BAD },
      shape("title", {}, `${label("user", account.id)}${act ? ` gave ${stars(act.rating)}` : ""}`));
  }));
}

function productTable(kase) {
  const pictured = Math.min(kase.size, PICTURED_ACCOUNTS);
  const variants = kase.products.filter((product) => product.is_copy).length;
  const columns = [
    [`${counted(kase.targets, "product")}${variants ? `, and ${counted(variants, "variant")} with the same reviews` : ""}`, "id",
      (p) => el("button", { class: "id" }, el("span", { class: p.direction }, p.direction === "up" ? "▲ " : "▼ "), named("product", p.product))],
    [`Who took part: a column for each ${pictured < kase.size ? `of the first ${pictured}` : "account"}`, "optional picture", (p) => strip(kase, p)],
    ["Suspect", "number", (p) => `${whole(p.suspects)} of ${whole(p.ratings)}`],
    ["Rating", "number", shift],
  ];
  const box = el("div", { id: "case-products" }, table(columns, []));
  showProductsUpTo = gradually(box.querySelector("tbody"), kase.products, (product, place) =>
    el("tr", { click: () => openProduct(place) }, columns.map((c) => el("td", { class: c[1] }, c[2](product)))));
  return box;
}

function accountTable(kase) {
  const [accounts, opened] = [accountsOf(kase), new Set()];
  const columns = [
    [counted(accounts.length, "account"), "id", openerOf],
    ["Risk", "number", (a) => [meter(a.risk), a.risk.toFixed(2)]],
    ...(accounts.some((a) => a.made !== null) ? [["Signed up", "number optional", (a) => moment(a.made, 10)]] : []),
    ...(kase.first_time === null ? [] : [["First rated", "number optional", (a) => moment(a.joined, 10)]]),
    ["In this case", "number optional", (a) => `${whole(a.acts.length)} of ${whole(a.ratings)}`],
    ["Exception", "", accountButtons],
  ];
  const box = el("div", { id: "case-accounts" }, table(columns, []));
  showAccountsUpTo = gradually(box.querySelector("tbody"), accounts, (account) => accountRows(columns, account, opened), showAccountVerdicts);
  return box;
}

function goneTable(kase) {
  if (!kase.gone.length) return "";
  const box = el("div", { id: "case-gone" }, table([[`${counted(kase.gone.length, "judged rating")} in no alert of this run, by`, "id"], ["Of", "id"], ["Exception", ""]], []));
  const cells = (row) => [linked("user", row.user), linked("product", row.product), accountButtons({ id: row.user })].map((cell) => el("td", { class: "id" }, cell));
  showGoneUpTo = gradually(box.querySelector("tbody"), kase.gone, (row) => el("tr", { class: "account" }, cells(row)), showAccountVerdicts);
  return box;
}

function caseBody(kase) {
  if (kase.account) return evidence(kase.account.id);
  if (!kase.acts.length && !kase.choice) return [goneTable(kase)];
  const cut = `This case has ${counted(kase.unlisted, "more rating")} than a page holds. A verdict covers only those here, and the next report has the rest.`;
  const notice = kase.unlisted ? el("p", { class: "notice" }, cut) : "";
  if (kase.choice) return [notice, el("div", { id: "case-product" }), ...chooser(kase), textPanel(kase)];
  return [
    notice, el("div", { id: "case-product" }), kase.products.length > 1 ? productTable(kase) : "",
    tiesPanel(kase), featureList(kase), sellerLine(kase), linkTable(kase), textPanel(kase), accountTable(kase), goneTable(kase)];
}

function caseFacts(kase) {
  const chance = (kase.account ?? kase).unfair_probability;
  const facts = [
    kase.case && el("code", {}, kase.case), kindOf(kase.kind),
    kase.sentence && period(kase.first_time, kase.last_time).replace(/^ (on|from) /, ""),
    kase.growth > 0 && `${counted(kase.growth, "more suspect rating")} than in the previous run`,
    kase.rank && `harm rank ${whole(kase.rank)}`,
    typeof chance === "number" && `learnt chance ${chance.toFixed(2)}`,
    kase.merged_from && `took in ${kase.merged_from.replaceAll(" ", ", ")}`,
    ...(kase.rings ?? []).map((ring) => ringLink(ring, `ring ${ring}`)),
  ];
  return parted(facts.filter(Boolean), " · ");
}

const choicesFor = (kase) => (kase.account ? [["unfair", "Unfair", "F"], ["fair", "Fair", "G"]] : [["unfair", "Fake", "F"], ["protest", "Protest", "R"], ["fair", "Genuine", "G"]]);

const reasonSubject = () => (cursor.judged.account && idsIn(current()).includes(cursor.judged.account.id) && ownVerdict(cursor.judged.account.id) ? cursor.judged : current());

function showCase(kase) {
  Object.assign(cursor, { kase, product: 0, account: -1, judged: kase });
  const button = ([verdict, word, key]) => el("button", { class: verdict, title: kase.account ? "" : MEANS[verdict], click: () => decide(kase, verdict) }, word, el("kbd", {}, key));
  find("#case").replaceChildren(
    el("div", { class: "heading" },
      el("p", { class: "note id" }, caseFacts(kase)),
      el("h3", { class: "id" }, sentenceOf(kase)),
      el("div", { class: "verdict decide" }, choicesFor(kase).map(button), reasonField(reasonSubject),
        el("button", { class: "undo", click: () => decide(kase, undefined) }, "Undo", el("kbd", {}, "U"))),
      el("p", { class: "note id", id: "effect", role: "status" }),
      el("p", { class: "note history", id: "history" })),
    el("div", { id: "case-body" }, caseBody(kase)));
  if (kase.products?.length) openProduct(0);
  showCaseVerdict();
  showAccountVerdicts();
}

function showCaseVerdict() {
  const kase = current();
  if (!kase) return;
  const verdict = caseVerdict(kase);
  for (const [name] of choicesFor(kase)) find(`#case .decide .${name}`).setAttribute("aria-pressed", verdict === name);
  find("#case .decide .undo").hidden = !verdict && !draftOf(keyOf(kase));
  const [id, subject, field] = [idsIn(kase)[cursor.account], reasonSubject(), find("#case .decide .reason")];
  find("#effect").replaceChildren(...effectOnCase(kase), ...(id === undefined ? [] : effectOnAccount(id, kase)));
  field.placeholder = subject === kase ? "Why? (W)" : `Why the exception for ${subject.account.id}? (W)`;
  if (field !== document.activeElement) field.value = reasonFor(subject);
  const left = verdict && !kase.account ? kase.acts.filter((act) => !itemVerdict(act)).length : 0;
  find("#history").replaceChildren(...historyLine(kase), left ? `No verdict covers ${whole(left)} of these ratings. Mark the case again to cover them.` : "");
}

function openProduct(place) {
  cursor.product = place;
  const kase = current(), product = kase.products[place];
  const alert = kase.alerts.find((a) => a.rank === product.rank && a.product === product.product);
  const key = (kind, text) => el("span", { class: "legend" }, el("span", { class: `key ${kind}` }), text);
  const isTimed = (product.start ?? null) !== null, isCleaned = product.without !== null;
  const means = isTimed ? [key("line bad", "Mean so far"), isCleaned ? key("line blue", "Clean rating") : ""] : [el("span", {}, "Rating: ", shift(product))];
  find("#case-product").replaceChildren(
    el("p", { class: "note caption" }, el("strong", { class: "id" }, named("product", product.product)), key("bad", "Suspect ratings"), key("", "Others"), ...means),
    product.periods ? timeline(product) : el("p", { class: "note" }, "The page has no room for this timeline. fairjudge explain has it."),
    product.both_sides ? el("p", { class: "note", id: "case-sides" }, product.both_sides) : "",
    el("p", { class: "note", id: "case-pace" }, product.pace ?? (kase.choice && product.shortfall) ?? (alert && !kase.was_decided ? alert.evidence : "")));
  if (kase.products.length === 1 || kase.choice) return;
  showProductsUpTo(place);
  const rows = document.querySelectorAll("#case-products tbody tr");
  rows.forEach((row, i) => row.setAttribute("aria-current", i === place));
  find("#case-body").scrollTop = 0;
  for (const box of ["#case-products", "#case-body"]) reveal(find(box), rows[place]);
}

function pointAt(index) {
  cursor.account = index;
  const inAlerts = accountsOf(current()).length;
  if (inAlerts) showAccountsUpTo(Math.min(index, inAlerts - 1));
  if (index >= inAlerts) showGoneUpTo(index - inAlerts);
  const rows = document.querySelectorAll("#case tr.account");
  rows.forEach((row, i) => row.setAttribute("aria-current", i === index));
  const id = idsIn(current())[index];
  cursor.judged = id !== undefined && ownVerdict(id) ? { account: known(id) } : current();
  showCaseVerdict();
  reveal(find("#case-body"), rows[index]);
}

function toggleEvidence() {
  const row = find("#case-accounts tr.account[aria-current=true]");
  row?.querySelector(".opener").click();
  if (row?.nextElementSibling?.matches(".evidence")) [row.nextElementSibling, row].forEach((part) => reveal(find("#case-body"), part));
}

// It never accuses: the account is spared, or goes back to its case's verdict.
function toggleException() {
  const kase = current(), id = idsIn(kase)[cursor.account];
  if (id === undefined) return;
  markAccount(id, ownVerdict(id) === "fair" ? undefined : "fair");
  reveal(find("#case-body"), find("#case tr.account[aria-current=true]"));
}

listeners.add(showCaseVerdict);
