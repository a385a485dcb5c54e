
// A product's ratings over time: its mean with and without the suspect ones, above their counts.

const CHART = { width: 740, left: 50, right: 62, lines: 78, gap: 16, bars: 84, axis: 20 };

function timeline(product) {
  const periods = product.periods.map((values) => Object.fromEntries(data.period_fields.map((name, i) => [name, values[i]])));
  const isTimed = product.start !== null;
  // The line ends at the figure that the rest of the page gives.
  if (product.without === null) periods.forEach((period) => (period.clean = null));
  else periods.at(-1).clean = product.without;
  const step = (CHART.width - CHART.left - CHART.right) / (isTimed ? data.periods : data.levels);
  const x = (period) => CHART.left + step * period;
  const top = isTimed ? CHART.lines + CHART.gap : 4;
  const seconds = (period) => product.start + (period * (product.end - product.start)) / data.periods;
  const length = product.end - product.start < 4 * 86400 ? 16 : 10;
  const [low, high] = data.scale;
  const name = (period) => (isTimed ? moment(seconds(period), length) : `near ${stars(low + ((high - low) * period) / (data.levels - 1))}`);
  const ticks = isTimed ? [0, 0.25, 0.5, 0.75, 1].map((share) => share * data.periods) : [...Array(data.levels).keys()];
  const anchor = (tick) => (isTimed && tick === 0 ? "start" : tick === data.periods ? "end" : "middle");
  return shape("svg", { class: "timeline", viewBox: `0 0 ${CHART.width} ${top + CHART.bars + CHART.axis}`, role: "img", "aria-label": "Its ratings, with the suspect ones marked" },
    isTimed ? [meanLines(periods, x), sideLabel("mean", CHART.lines / 2)] : null,
    sideLabel("how many", top + CHART.bars / 2),
    shape("g", { transform: `translate(0 ${top})` },
      countBars(periods, x, step, name, isTimed),
      ticks.map((tick) => shape("text", { x: x(isTimed ? tick : tick + 0.5), y: CHART.bars + 15, "text-anchor": anchor(tick) }, name(tick)))));
}

const sideLabel = (text, y) => shape("text", { transform: `translate(9 ${y}) rotate(-90)`, "text-anchor": "middle" }, text);

function meanLines(periods, x) {
  const values = periods.flatMap((p) => [p.mean, p.clean]).filter((value) => value !== null);
  const grain = (data.scale[1] - data.scale[0]) / 8;
  const snap = (round, value) => data.scale[0] + grain * round((value - data.scale[0]) / grain);
  const [low, high] = [snap(Math.floor, Math.min(...values)), snap(Math.ceil, Math.max(...values))];
  const y = (value) => 6 + (CHART.lines - 12) * (high > low ? (high - value) / (high - low) : 0.5);
  const last = periods.at(-1);
  // The two labels keep apart when the lines end close together.
  const nudge = last.clean === null ? 0 : Math.max(0, 12 - Math.abs(y(last.mean) - y(last.clean))) / 2;
  function line(field, colour, side) {
    const points = periods.filter((p) => p[field] !== null);
    if (!points.length) return null;
    const path = points.map((p, i) => (i ? `H${x(p.period + 0.5)}V${y(p[field])}` : `M${x(p.period)} ${y(p[field])}`));
    return shape("g", {},
      shape("path", { d: `${path.join("")}H${x(data.periods)}`, fill: "none", stroke: colour, "stroke-width": 2, "stroke-linejoin": "round" }),
      shape("text", { x: x(data.periods) + 6, y: y(last[field]) + 4 + side * nudge, style: `fill:${colour};font-weight:600` }, last[field].toFixed(2)));
  }
  const isInflated = last.clean === null || last.mean >= last.clean;
  return shape("g", {},
    [...new Set([low, high])].flatMap((value) => [
      shape("line", { x1: x(0), x2: x(data.periods), y1: y(value), y2: y(value), stroke: "var(--line)" }),
      shape("text", { x: x(0) - 6, y: y(value) + 4, "text-anchor": "end" }, stars(value))]),
    line("mean", BAD, isInflated ? -1 : 1),
    line("clean", "var(--blue)", isInflated ? 1 : -1));
}

// Ratings above the middle of the scale rise from the axis, and the others hang from it.
function countBars(periods, x, step, name, isTimed) {
  const parts = (p) => (isTimed ? [[p.up, p.suspect_up, -1], [p.down, p.suspect_down, 1]] : [[p.up + p.down, p.suspect_up + p.suspect_down, -1]]);
  const most = (sign) => Math.max(0, ...periods.flatMap(parts).filter((part) => part[2] === sign).map((part) => part[0]));
  const unit = CHART.bars / (most(-1) + most(1));
  const axis = unit * most(-1);
  const gap = isTimed ? 1.5 : step / 3;
  const bar = (p, from, to, sign, fill) =>
    to > from ? shape("rect", { x: x(p.period) + gap / 2, width: step - gap, y: sign < 0 ? axis - unit * to : axis + unit * from, height: Math.max(1, unit * (to - from)), fill }) : null;
  return shape("g", {},
    periods.map((p) => shape("g", {},
      shape("title", {}, `${name(p.period)}: ${counted(p.up + p.down, "rating")}, ${whole(p.suspect_up + p.suspect_down)} suspect`),
      parts(p).flatMap(([all, suspect, sign]) => [bar(p, 0, all - suspect, sign, PLAIN), bar(p, all - suspect, all, sign, BAD)]))),
    shape("line", { x1: CHART.left, x2: CHART.width - CHART.right, y1: axis, y2: axis, stroke: "var(--soft)", "stroke-width": 0.6 }),
    [[-1, 8, "high"], [1, CHART.bars, "low"]].map(([sign, y, side]) =>
      (most(sign) ? shape("text", { x: CHART.width - CHART.right + 6, y }, whole(most(sign)), isTimed ? ` ${side}` : "") : null)));
}
