
// What the site's own columns show of a case: the features, the seller, the links and the texts.

const featureList = (kase) => (kase.features?.length ? el("ul", { class: "id", id: "case-features" }, kase.features.map((each) => el("li", {}, each.text))) : "");

function sellerLine(kase) {
  if (!kase.sellers?.length) return "";
  const said = kase.sellers.map((s) => [el("strong", {}, el("bdi", {}, s.seller)), ` (${counted(s.ratings, "rating")} of ${counted(s.products, "product")})`]);
  return el("p", { class: "note id", id: "case-sellers" }, "Sold by ", said.flatMap((one, place) => (place ? [", ", ...one] : one)));
}

function linkTable(kase) {
  if (!kase.links?.length) return "";
  const who = (link) => [...parted(link.users.map((id) => linked("user", id))), link.users.length < link.in_case ? ", …" : ""];
  return el("div", { id: "case-links" }, table([
    ["Shared link", "", (link) => [el("bdi", {}, link.column), " ", el("code", { class: "more" }, link.link)]],
    ["In this case", "number", (link) => `${whole(link.in_case)} of ${counted(link.accounts, "account")}`],
    ["Who", "id", who],
  ], kase.links));
}

// A word is marked if it and a neighbour are in another account's text of the group too.
const PIECES = /([\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Thai}]|(?:(?![\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Thai}])[\p{L}\p{M}\p{N}'’])+)/u;
const pairsIn = (text) => text.toLowerCase().split(PIECES).flatMap((piece, i, all) => (i % 2 && all[i + 2] ? [`${piece} ${all[i + 2]}`] : []));

function withSharedWords(review, group) {
  const theirs = new Set(group.filter((other) => other.user !== review.user).flatMap((other) => pairsIn(other.text)));
  const pieces = review.text.split(PIECES);
  const isShared = (i) => theirs.has(`${pieces[i]} ${pieces[i + 2]}`.toLowerCase());
  return pieces.map((piece, i) => ((i % 2 ? isShared(i) || isShared(i - 2) : isShared(i - 1)) ? el("mark", {}, piece) : piece));
}

function textPanel(kase) {
  if (!kase.texts?.length) return "";
  const groups = [...new Set(kase.texts.map((review) => review.group))].map((number) => kase.texts.filter((review) => review.group === number));
  return el("div", { id: "case-texts" }, groups.flatMap((group) => [
    el("h3", {}, group[0].group ? `${counted(group.length, "text")} that are alike` : groups.length > 1 ? "Other texts" : "What they wrote"),
    el("div", { class: "reviews" }, group.map((review) => el("blockquote", {},
      el("p", { class: "id", dir: "auto" }, review.group ? withSharedWords(review, group) : review.text),
      el("p", { class: "note id" }, linked("user", review.user), ` gave ${stars(review.rating)} to `, linked("product", review.product))))),
  ]), kase.texts.length < kase.suspects ? el("p", { class: "note" }, `These are ${whole(kase.texts.length)} of the case's ${whole(kase.suspects)} ratings.`) : null);
}
