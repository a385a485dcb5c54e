
// Why the ratings of several products are one case: the accounts that the products have in common.

const PICTURED_PRODUCTS = 30;

function tiesPanel(kase) {
  const all = [...new Set(kase.products.map((each) => each.product))];
  if (all.length < 3) return "";
  const shown = all.slice(0, PICTURED_PRODUCTS), places = new Map(shown.map((id, place) => [id, place]));
  const rated = accountsOf(kase).map((account) => [...new Set(account.acts.map((act) => act.product))]);
  const pairs = rated.map((ids) => ids.filter((id) => places.has(id)).map((id) => places.get(id)))
    .flatMap((own) => own.flatMap((a) => own.filter((b) => a < b).map((b) => a * PICTURED_PRODUCTS + b)));
  const shared = [...grouped(pairs, (pair) => pair)].map(([pair, same]) => [Math.floor(pair / PICTURED_PRODUCTS), pair % PICTURED_PRODUCTS, same.length]);
  const most = Math.max(1, ...shared.map(([, , count]) => count));
  const at = (place, radius = 1) => [370 + 230 * radius * Math.sin((2 * Math.PI * place) / shown.length), 150 - 122 * radius * Math.cos((2 * Math.PI * place) / shown.length)];
  const edge = ([a, b, count]) => shape("line", { x1: at(a)[0], y1: at(a)[1], x2: at(b)[0], y2: at(b)[1], stroke: "var(--blue)", "stroke-width": 0.5 + (4 * count) / most, opacity: 0.1 + (0.5 * count) / most },
    shape("title", {}, `${label("product", shown[a])} and ${label("product", shown[b])}: ${counted(count, "account")} in common`));
  function node(id, place) {
    const [[cx, cy], [x, y]] = [at(place), at(place, 1.09)];
    const name = NAMES.product.get(id) ?? id;
    return shape("g", { role: "button", click: () => openProduct(kase.products.findIndex((each) => each.product === id)) },
      shape("circle", { cx, cy, r: 6, fill: "var(--navy)" }), shape("title", {}, label("product", id)),
      shape("text", { x, y: y + 4, "text-anchor": Math.abs(x - 370) < 60 ? "middle" : x > 370 ? "start" : "end" }, name.length > 16 ? `${name.slice(0, 15)}…` : name));
  }
  return el("div", { id: "case-ties" }, el("h3", {}, "What ties this case together"),
    el("p", { class: "note" }, tiesSentence(kase), shared.length ? ` A line joins two products that have accounts in common. The thickest stands for ${whole(most)}.` : "",
      shown.length < all.length && shared.length ? ` The first ${shown.length} of ${whole(all.length)} products are drawn.` : ""),
    shared.length ? shape("svg", { viewBox: "0 0 740 300", role: "img", "aria-label": "The products, joined by their common accounts" }, shared.map(edge), shown.map(node)) : "");
}

function tiesSentence(kase) {
  const accounts = accountsOf(kase), several = accounts.filter((account) => account.acts.length > 1).length;
  return [`${whole(several)} of its ${counted(accounts.length, "account")} rated two or more of its products.`,
    kase.links?.length && "Some share the links that are listed below.", kase.sellers?.length === 1 && "The products have one seller."].filter(Boolean).join(" ");
}
