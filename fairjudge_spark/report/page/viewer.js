
// Any account, product or ring that the page names, opened over the rest.

const quotedForShell = (id) => `'${id.replaceAll("'", "'\\''")}'`;
const howToOpen = (side, id) => el("p", { class: "note" }, "For the rest of its ratings, run ", el("code", {}, `fairjudge report SITE --${side}=${quotedForShell(id)}`), ".");

function accountView(id) {
  if (!known(id) || known(id).is_gone) return [el("p", {}, "This page has none of its ratings."), howToOpen("user", id)];
  return [accountButtons({ id }), el("p", { class: "note" }, effectOnCase({ account: known(id) })), evidence(id)];
}

function productView(id) {
  const own = cases.filter((kase) => kase.products?.some((each) => each.product === id));
  const [moved, watched] = [data.products, data.watchlist?.first ?? []].map((rows) => rows.find((each) => each.id === id));
  const facts = own[0]?.products.find((each) => each.product === id) ?? moved;
  const ratings = [...ratedBy().values()].flat().filter((rating) => rating.product === id);
  const toCase = (kase) => el("a", { href: "#cases", click: () => goTo(kase, undefined, id) }, kase.case);
  return [
    el("p", {}, facts ? `It has ${counted(facts.ratings, "rating")}, with a mean of ${facts.mean_rating.toFixed(2)}. ` : "",
      own.length ? ["It is in case ", ...parted(own.map(toCase)), "."] : "It is in no case on this page."),
    watched ? el("p", {}, `It is on the watchlist. ${watched.reason} ${watched.evidence}`) : "",
    facts?.periods ? timeline(facts) : "",
    ratings.length ? el("div", { class: "rated" }, table([["Its raters on this page", "id", (r) => linked("user", r.user)], ...RATING_COLUMNS], ratings.slice(0, 200))) : "",
    howToOpen("product", id)];
}

function ringView(number) {
  const ring = data.rings.drawn.find((each) => each.ring === number);
  const here = [...new Set([...members.values(), ...dossiers.values()].filter((each) => (each.ring ?? each.rings?.[0]?.ring) === number).map((each) => each.id))];
  return ring ? ringParts(ring).slice(1) : [el("p", {}, "Its members on this page: ", parted(here.map((id) => linked("user", id))))];
}

function view(side, id) {
  const [title, parts] = side === "ring" ? [`Ring ${id}`, ringView(id)] : [named(side, id), (side === "user" ? accountView : productView)(id)];
  find("#viewer > div").replaceChildren(el("div", {}, el("h2", { class: "id", style: "margin:0 0 8px" }, title), parts.flat()));
  if (!find("#viewer").open) find("#viewer").showModal();
  showAccountVerdicts();
}
