
// An account, wherever it is shown: its evidence, and the buttons that judge it by itself.

const ringLink = (ring, text) => el("a", { href: "#rings", click: (event) => event.preventDefault() ?? view("ring", ring) }, text);

function accountButtons({ id }) {
  const button = (verdict, word, title) => el("button", { class: verdict, title, click: () => markAccount(id, verdict) }, word);
  const all = allRatingsOf(id);
  return el("div", { class: "verdict", "data-account": id },
    button("fair", "Fair", `Keep the account, and ${all}`), button("unfair", "Unfair", `Suspend the account, and remove ${all}`),
    el("button", { class: "undo", hidden: "", title: "It was judged by itself. Undo that.", click: () => markAccount(id, undefined) }, "Exception ✕"));
}

function showAccountVerdicts() {
  for (const buttons of document.querySelectorAll("[data-account]")) {
    const [id, inCase] = [buttons.dataset.account, buttons.closest("#case")];
    const verdict = buttons.closest("#audit") ? ownVerdict(id) : accountVerdict(id, inCase ? current() : undefined);
    for (const word of ["fair", "unfair"]) buttons.querySelector(`.${word}`).setAttribute("aria-pressed", verdict === word);
    buttons.querySelector(".undo").hidden = !(inCase && ownVerdict(id));
  }
}

// `subject` gives the case or the account that the reason is for.
function reasonField(subject) {
  const field = el("input", { class: "reason", list: "reasons", maxlength: 300, placeholder: "Why?", "aria-label": "Why", change: () => giveReason(subject(), field.value) });
  field.value = reasonFor(subject());
  return field;
}

function historyLine(kase) {
  const word = (label) => (kase.account ? label : WORDS[label]);
  return historyOf(kase).map((step) => el("span", { class: "step id" },
    el("span", { class: `tag ${step.label}` }, capital(word(step.label))),
    step.decided_by ? [" ", el("bdi", {}, step.decided_by)] : null,
    step.decided_at ? ` ${moment(step.decided_at / 1000)} UTC` : " undated",
    step.reason ? [": ", el("bdi", {}, step.reason)] : null));
}

const RATING_COLUMNS = [
  ["Gave", "number", (r) => stars(r.rating)],
  ["Others gave", "number", (r) => (r.others ? `${r.others_mean.toFixed(1)} (${counted(r.others, "rating")})` : "no others")],
  ["When (UTC)", "number optional", (r) => moment(r.time)],
];

function ratingTable(account) {
  const rows = ratedBy().get(account.id) ?? [];
  const texts = new Map((account.costliest ?? []).map((rating) => [rating.other, rating.text]));
  const title = rows.length < account.ratings ? `${whole(rows.length)} of its ${whole(account.ratings)} ratings. A verdict on the account itself covers them all` : "All that it rated";
  return el("div", { class: "rated" }, table([
    [title, "id", (r) => [linked("product", r.product), texts.get(r.product) ? el("p", { class: "note id", dir: "auto" }, texts.get(r.product)) : null]],
    ["", "", (r) => (r.is_suspect && !account.is_blind ? el("span", { class: "tag news" }, "Suspect") : "")],
    ...RATING_COLUMNS,
  ], rows), el("p", { class: "note" }, "“Others gave” is the mean of the product's other ratings, without the suspect ones."));
}

function scorePanels(account) {
  const panel = (title, ...content) => el("div", {}, el("h3", {}, title), ...content);
  const pairs = (rows) => table([["", "", (row) => row[0]], ["", "number", (row) => row[1]]], rows);
  const everyone = data.plots.gaps[0].map((count, band) => count + data.plots.gaps[1][band]);
  const rhythm = sum(account.gaps)
    ? [pairedBars(data.gap_bands, [account.gaps, everyone], "Gaps between ratings"),
       el("p", { class: "note" }, el("span", { class: "key bad" }), "This account", el("span", { class: "key" }), "Everyone")]
    : [el("p", { class: "note" }, "It has fewer than two ratings with a time.")];
  return el("div", { class: "panels" },
    panel(data.risk, pairs(data.signals.map((name) => [capital(name), [meter(account[name]), account[name].toFixed(3)]]))),
    panel("Fairness is the sum of three parts", pairs([
      ["Evidence of its ratings", account.parts.evidence.toFixed(3)],
      ["Prior from its rhythm", account.parts.normality.toFixed(3)],
      ["Prior for a newcomer", account.parts.cold_start.toFixed(3)],
      [el("strong", {}, "Fairness"), el("strong", {}, account.fairness.toFixed(3))],
    ])),
    panel("Gaps between ratings", ...rhythm));
}

function evidence(id) {
  const [account, dossier] = [known(id), dossiers.get(id)];
  const ring = dossier?.rings[0];
  const links = casesOf(id).flatMap((kase, i) => [i ? ", " : " It is in case ", el("a", { href: "#cases", click: () => goTo(kase, id) }, kase.case)]);
  return [
    el("p", {}, el("strong", {}, account.risk < 0.5 ? "As a whole, it does not stand out." : data.meanings[account.signal]),
      ` It gave ${counted(account.ratings, "rating")}${period(dossier ? dossier.first_time : account.joined, account.last_time)}.`,
      links, links.length ? "." : null,
      ring ? [" It is in ", ringLink(ring.ring, `ring ${ring.ring}`), `: ${ring.size} accounts that ${ring.evidence}.`] : null),
    ratingTable(account), dossier ? scorePanels(dossier) : ""];
}

// A row of a table of accounts, which opens to show the evidence. `opened` holds the ids of those that do.
function accountRows(columns, account, opened) {
  const { id } = account;
  const judged = { account: known(id) };
  const below = () => el("tr", { class: "evidence" }, el("td", { colspan: columns.length }, evidence(id), el("p", { class: "note history" }, reasonField(() => judged), historyLine(judged))));
  const row = el("tr", { class: "account", click: toggle }, columns.map((c) => el("td", { class: c[1] }, c[2](account))));
  function toggle(event) {
    if (event.target.closest(".verdict, a, .link")) return;
    if (opened.delete(id)) row.nextElementSibling.remove();
    else row.after(opened.add(id) && below());
    row.querySelector(".opener").setAttribute("aria-expanded", opened.has(id));
  }
  row.querySelector(".opener").setAttribute("aria-expanded", opened.has(id));
  return opened.has(id) ? [row, below()] : [row];
}

const openerOf = (account) => el("button", { class: "opener id" }, named("user", account.id));

listeners.add(showAccountVerdicts);
