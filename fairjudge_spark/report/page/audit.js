
// The audit: accounts drawn at random. They are shown without their risk, which would sway a verdict.

function auditCard(account) {
  const made = typeof account.joined === "number" ? ` The account dates from ${moment(account.joined, 10)}.` : "";
  return el("div", { class: "card" },
    el("div", { class: "opening" }, el("h3", { class: "id" }, named("user", account.id)), accountButtons(account)),
    el("p", { class: "note" }, `It gave ${counted(account.ratings, "rating")}${period(account.first_time, account.last_time)}.${made}`),
    ratingTable({ ...account, is_blind: true }));
}

find("#lessons").append(...data.lessons.map((sentence) => el("li", {}, sentence)));
find("#audit .cards").append(...data.audit.map(auditCard));
find("#audit .lede").hidden = !data.audit.length;
showAccountVerdicts();
