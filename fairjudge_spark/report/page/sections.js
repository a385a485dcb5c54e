
// Everything but the cases and the queue.

function showHeader() {
  const { input, finished_at: finished, network } = data.run;
  const last = data.latest === null ? "" : ` Its last rating is of ${moment(data.latest, 10)}: a case is new, or going on, within ${data.recent_days} days of that.`;
  find("#source").textContent = `Scored from ${input} on ${finished.slice(0, 16).replace("T", " at ")} UTC.${last}`;
  if (data.latest !== null) find("#totals").append(el("span", {}, "Up to ", el("strong", {}, moment(data.latest, 10))));
  if (data.changes) find("#caution").prepend(el("strong", { id: "changes" }, data.changes), " ");
  if (data.share.of > 1) find("h1").append(el("span", { class: "share" }, ` share ${data.share.number} of ${data.share.of}`));
  const totals = { rating: network.ratings, user: network.users, product: network.products, alert: data.alerts, ring: data.rings?.count };
  for (const [noun, count] of Object.entries(totals).filter(([, count]) => typeof count === "number")) {
    find("#totals").append(el("span", {}, el("strong", {}, whole(count)), ` ${noun}${count === 1 ? "" : "s"}`));
  }
}

function showWatchlist() {
  const lede = find("#watchlist .lede");
  if (!data.watchlist) return lede.append("This run was scored before there was a watchlist.");
  const { count, first } = data.watchlist;
  lede.after(...data.muted.map((reason) => el("p", { class: "notice" }, reason)));
  if (!count) return lede.append("No other product has ratings that stand out.");
  lede.append("These products have ratings that stand out, or an alert that was dropped. Nobody is accused, and no clean rating is moved. To judge one, open it as a case with ",
    el("code", {}, "fairjudge report --product ID"), ".",
    count > first.length ? ` Here are the first ${first.length} of ${whole(count)}.` : "");
  find("#watchlist").append(el("div", { class: "card" }, table([
    ["Product", "id", (p) => linked("product", p.id)],
    ["Why it is here", "", (p) => [el("p", {}, p.state === "dropped" ? [el("span", { class: "tag news" }, "Dropped"), " ", el("code", {}, p.case), " "] : "", p.reason), el("p", { class: "note" }, p.evidence, " ", p.shortfall ?? "")]],
  ], first)));
}

function showRings() {
  const lede = find("#rings .lede");
  if (!data.rings) return lede.append("Run ", el("code", {}, "fairjudge rings"), ", then make this report again.");
  const { count, drawn } = data.rings;
  if (!count) return lede.append("No group of accounts was found to act together.");
  lede.append(count > drawn.length ? `The first ${drawn.length} of ${whole(count)}. ` : "",
    "Dots are accounts, and squares their targets. ",
    el("span", { style: "white-space:nowrap" }, el("span", { class: "key good" }), "Rated up", el("span", { class: "key bad" }), "Rated down"));
  find("#rings .cards").append(...drawn.map((ring) => el("div", { class: "card", id: `ring-${ring.ring}` }, ringParts(ring))));
}

function ringParts(ring) {
  const list = (title, side, ids, total) => el("details", {},
    el("summary", {}, ids.length < total ? `${title} (${ids.length} of ${whole(total)})` : title),
    el("p", { class: "note id" }, parted(ids.map((id) => linked(side, id)))));
  return [
    el("h3", {}, `Ring ${ring.ring}: ${counted(ring.size, "account")}, ${counted(ring.targets, "target")}`),
    ringPicture(ring),
    el("p", { class: "note" },
      `They ${ring.evidence}${period(ring.first_time, ring.last_time)}. `,
      `${percent(ring.density)} of the pairs are linked, and the mean risk is ${ring.mean_risk.toFixed(2)}.`),
    list("Members", "user", ring.members, ring.size),
    list("Targets", "product", ring.aims, ring.targets)];
}

function showProducts() {
  const change = (product) => product.mended - product.mean_rating;
  const longest = Math.max(...data.products.map((product) => Math.abs(change(product)))) || 1;
  function bar(product) {
    const width = (125 * Math.abs(change(product))) / longest;
    const isUp = change(product) > 0;
    return shape("svg", { viewBox: "0 0 260 14", "aria-hidden": true },
      shape("rect", { x: isUp ? 130 : 130 - width, y: 2, width, height: 10, rx: 2, fill: isUp ? GOOD : BAD }),
      shape("line", { x1: 130, x2: 130, y2: 14, stroke: PLAIN }));
  }
  find("#products .lede").append("The plain mean rating, against the mean ",
    data.alerts === null ? "with each rating weighted by its reliability." : "without the suspect ratings, where a baseline shows that this is safe.");
  find("#products .card").append(table([
    ["Product", "id", (p) => linked("product", p.id)],
    ["Ratings", "number", (p) => whole(p.ratings)],
    ["Raw", "number", (p) => p.mean_rating.toFixed(2)],
    [data.alerts === null ? "Adjusted" : "Clean", "number", (p) => p.mended.toFixed(2)],
    ["Change", "number", (p) => (change(p) > 0 ? "+" : "") + change(p).toFixed(2)],
    ["", "optional", bar],
  ], data.products));
}

function showPatterns() {
  const [low, high] = data.scale;
  const { reliability, gaps, scores } = data.plots;
  const tenths = reliability[0].map((_, bin) => `${(bin / 10).toFixed(1)} to ${((bin + 1) / 10).toFixed(1)}`);
  const levels = scores[0].map((_, bin, all) => `near ${stars(low + ((high - low) * bin) / (all.length - 1))}`);
  const plots = [
    ["Reliability of their ratings", tenths, reliability, "A rating is reliable if it agrees with others and its author is fair."],
    ["Gaps between ratings", data.gap_bands, gaps, "Scripts and paid batches rate in quick succession."],
    ["Ratings given", levels, scores, "Smearing and boosting crowd the ends of the scale."],
  ];
  for (const [title, labels, histograms, note] of plots) {
    if (!sum(histograms.flat())) continue;
    find("#patterns .cards").append(el("div", { class: "card" },
      el("h3", {}, title), el("p", { class: "note" }, note), pairedBars(labels, histograms, title)));
  }
}

function showInput() {
  const { rows, reject_reasons: reasons } = data.run;
  const lines = [
    ["Read", rows.read],
    ["Used", rows.used],
    ["Superseded by a later rating of the same pair", rows.superseded],
    ...(rows.ignored ? [["Left out: not rated, deleted or not shown", rows.ignored]] : []),
    ...(rows.rejected ? Object.entries(reasons).map(([why, count]) => [`Rejected: ${why}`, count]) : [["Rejected", 0]]),
  ];
  find("#input .card").append(table([["What became of them", "", (l) => l[0]], ["Rows", "number", (l) => whole(l[1])]], lines));
}

showHeader();
showWatchlist();
showRings();
showProducts();
showPatterns();
showInput();
