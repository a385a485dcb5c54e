
// What a verdict will do, in numbers, before it is given.

const isGuest = (id) => new RegExp(data.guest).test(id);
const allRatingsOf = (id) => (known(id).is_gone ? "its judged ratings" : known(id).ratings === 1 ? "its 1 rating" : `all ${whole(known(id).ratings)} of its ratings`);

function effectOnCase(kase) {
  if (kase.account) return [`Unfair suspends the account and removes ${allRatingsOf(kase.account.id)}. Fair keeps them.`, ...overruling(kase.account.id)];
  const items = coveredIn(kase);
  const accounts = new Set(items.map((item) => item.user).filter((id) => !isGuest(id))).size;
  const fake = items.filter((item) => itemVerdict(item) === "unfair").length;
  return [`Fake removes ${counted(items.length, "rating")} and suspends ${counted(accounts, "account")}. `,
    fake && kase.is_settled ? `Protest or Genuine restores the ${whole(fake)} judged fake.` : "Protest only leaves them out of the clean rating. Genuine keeps them."];
}

// A verdict on an account covers its ratings in every case, on a colleague's page too.
function overruling(id, kase) {
  const others = (members.get(id)?.cases?.split(" ") ?? []).map((each) => each.split(":")).filter(([name]) => name !== kase?.case);
  if (!others.length) return [];
  const said = others.map(([name, verdict]) => (verdict ? `${name} (judged ${verdict})` : name)).join(", ");
  const isConflict = others.some(([, verdict]) => verdict && verdict !== "genuine");
  return [" ", el("span", { class: "warning" }, `It is also in case ${said}, and a verdict on it counts there too.`, isConflict ? " Sparing it overrules that verdict: if it was a colleague's, this is a conflict." : "")];
}

function effectOnAccount(id, kase) {
  const name = el("bdi", {}, label("user", id));
  const said = ownVerdict(id) === "fair" ? [name, ` is spared, with ${allRatingsOf(id)}. X again undoes that.`] : ["X spares ", name, `, with ${allRatingsOf(id)}.`];
  return [" ", ...said, ...overruling(id, kase)];
}
