
// What the page knows: accounts, cases and their acts, and the verdicts that it was made with.

const LONE_CASES = 20;

function unpacked({ count, columns }) {
  const rows = Array.from({ length: count }, () => ({}));
  for (const [name, { levels, codes }] of Object.entries(columns)) {
    for (let i = 0; i < count; i++) rows[i][name] = levels[codes ? codes[i] : i];
  }
  return rows;
}

function grouped(rows, key) {
  const groups = new Map();
  for (const row of rows) {
    const name = key(row);
    if (!groups.get(name)?.push(row)) groups.set(name, [row]);
  }
  return groups;
}

function once(compute) {
  let value;
  return () => (value ??= compute());
}

// An account, or one rating. An edit has another time, and so is another rating.
const subjectOf = ({ user, product, stamp }) => JSON.stringify(product ? [user, product, stamp ?? null] : [user]);
const inLedger = new Map(unpacked(data.in_force).map((row) => [subjectOf(row), row]));

const dossiers = new Map([...data.in_rings, ...data.queue, ...data.judged, ...data.audit].map((account) => [account.id, account]));
const members = new Map(unpacked(data.accounts).map((account) => [account.id, account]));
const leftBehind = [...inLedger.values()].filter((row) => row.is_gone);
const leftBy = grouped(leftBehind, (row) => row.user);
const known = (id) => dossiers.get(id) ?? members.get(id) ?? (leftBy.has(id) ? { id, ratings: null, last_time: null, is_gone: true } : undefined);
const drawn = new Set(data.audit.map((account) => account.id));
const ratedBy = once(() => grouped(unpacked(data.rated), (rating) => rating.user));

const allActs = unpacked(data.acts);
const actsOfUser = once(() => grouped(allActs, (act) => act.user));
const casesOf = (id) => [...new Set((actsOfUser().get(id) ?? []).map((act) => data.cases[act.entry]))];

// A judged rating that is in no alert now, or has left the site, stays with its case for a reversal.
function withLeftBehind(listed) {
  const acts = grouped(allActs, (act) => act.entry);
  const gone = grouped(leftBehind, (row) => row.case ?? `account ${row.user}`);
  listed.forEach((kase, entry) => {
    Object.assign(kase, { acts: acts.get(entry), gone: (kase.is_settled && gone.get(kase.case)) || [] });
    if (kase.is_settled) gone.delete(kase.case);
  });
  const stubs = [...gone].map(([id, rows]) => ({ key: id, case: rows[0].case, kind: rows[0].kind ?? "account", is_settled: true, acts: [], gone: rows, alerts: [], products: [] }));
  return [...listed, ...stubs.reverse()];
}

function accountsAsCases() {
  const lone = data.queue.filter((account) => !account.has_case || account.stage);
  const first = new Set(lone.filter((account) => account.risk >= 0.5).slice(0, LONE_CASES));
  return [
    ...lone.map((account) => ({ account, kind: "account", stage: account.stage ?? (account.lead && "traced"), is_spare: !first.has(account) && !account.lead })), // A search finds the spare ones.
    ...data.judged.map((account) => ({ account, kind: "account", is_settled: true })),
  ];
}

const cases = [...withLeftBehind(data.cases), ...accountsAsCases()].sort((a, b) => (b.stage === "opened") - (a.stage === "opened"));
const keyOf = (kase) => (kase.account ? `account ${kase.account.id}` : `case ${kase.key ?? kase.case}${kase.is_settled ? " again" : ""}`);

const idsIn = (kase) => (kase.account ? [] : [...accountsOf(kase).map((account) => account.id), ...kase.gone.map((row) => row.user)]);

// The most involved first, each with its `acts` in this case.
function accountsOf(kase) {
  return (kase.accounts ??= [...grouped(kase.acts, (act) => act.user)]
    .map(([id, acts]) => ({ ...members.get(id), acts }))
    .sort((a, b) => b.acts.length - a.acts.length || b.risk - a.risk));
}
