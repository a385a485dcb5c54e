
// Verdicts: what follows from the ledger and the marks, and the rows that a decision writes. As in
// the ledger, the latest decision on a rating counts, whether it was on the rating or on its author.

const WORDS = { unfair: "fake", protest: "protest", fair: "genuine", withdrawn: "withdrawn" };
const OF_THE_RUN = { fake: "unfair", protest: "protest", genuine: "fair" };
const reasons = new Map(); // What was typed for a case or an account, by its key.

const labelOf = (row) => (row?.label === "withdrawn" ? undefined : row?.label);
// In a tie the first wins, so a mark yields to its own copy in the ledger, which may have been edited.
const latest = (...rows) => rows.reduce((best, row) => (row && (!best || row.at > best.at) ? row : best), undefined);
const ownRow = (id) => latest(inLedger.get(subjectOf({ user: id })), marked.get(subjectOf({ user: id })));

// On a rating of a case, or on one that only the ledger has.
function decisionOn(item) {
  const filed = item.is_gone ? item : { at: 0, ...inLedger.get(subjectOf(item)), label: OF_THE_RUN[item.verdict] };
  return latest(filed, marked.get(subjectOf(item)), marked.get(subjectOf({ user: item.user })));
}

const exceptionOn = (item) => (decisionOn(item).scope === "account" ? labelOf(decisionOn(item)) : undefined);
const itemVerdict = (item) => labelOf(decisionOn(item));

// An account's verdict by itself. One from the ledger has ended if the run says so.
function ownVerdict(id) {
  const row = ownRow(id);
  return row?.is_downloaded || known(id)?.is_gone || known(id)?.verdict === row?.label ? labelOf(row) : undefined;
}

const commonest = (labels) => [...grouped(labels, (each) => each)].sort((a, b) => b[1].length - a[1].length)[0]?.[0];

let touched = new Set(); // Only these, and the settled ones, can have a verdict.
const verdicts = new Map();
function forgetVerdicts() {
  verdicts.clear();
  touched = new Set([...marked.values()].flatMap((row) => casesOf(row.user)));
}

function verdictFromRows(kase) {
  const items = kase.acts.length ? kase.acts : kase.gone;
  const [own, given] = [items.map(exceptionOn).filter(Boolean), items.filter((item) => !exceptionOn(item)).map(itemVerdict).filter(Boolean)];
  return 2 * (own.length + given.length) > items.length ? commonest(given.length ? given : own) : undefined;
}

function caseVerdict(kase) {
  if (kase.account) return ownVerdict(kase.account.id);
  if (!verdicts.has(kase)) verdicts.set(kase, kase.is_settled || touched.has(kase) ? verdictFromRows(kase) : undefined);
  return verdicts.get(kase);
}

// In `kase`, or else in any.
function accountVerdict(id, kase) {
  const acts = (actsOfUser().get(id) ?? []).filter((act) => !kase || data.cases[act.entry] === kase);
  const left = (leftBy.get(id) ?? []).filter((row) => kase?.gone?.includes(row));
  const labels = [...acts, ...left].map(itemVerdict);
  return (kase ? undefined : ownVerdict(id)) ?? (labels.includes("unfair") ? "unfair" : labels.find(Boolean) && "fair");
}

// A row for each rating that the page lists, and one for each alert. Exceptions are left out, but
// the reversal of a fake case also reaches the accounts in it that were judged unfair one by one.
function caseRows(kase) {
  const reached = kase.is_settled && verdictFromRows(kase) === "unfair" ? [undefined, "unfair"] : [undefined];
  const items = [...kase.acts, ...kase.gone].filter((item) => reached.includes(exceptionOn(item)));
  const alerts = [...grouped(items.filter((item) => item.alert), (item) => item.alert)];
  return [
    ...alerts.map(([alert, own]) => [null, null, alert, lastOf(own.map((item) => item.stamp)), own.length]),
    ...items.map((item) => [item.user, item.product, item.alert, item.stamp, null]),
  ];
}

const lastOf = (times) => times.reduce((last, time) => (typeof time === "number" && !(last !== null && last > time) ? time : last), null);

const reasonFor = (key) => reasons.get(key) ?? draftOf(key)?.reason ?? "";

// With no label, a draft is dropped; or else the verdict that stands is withdrawn.
function setVerdict(kase, label) {
  const [key, reason] = [keyOf(kase), reasonFor(keyOf(kase))];
  const draft = dropDraft(key);
  const stands = kase.account ? ownVerdict(kase.account.id) : verdictFromRows(kase);
  label ??= !draft && stands ? "withdrawn" : undefined;
  if (!label || (kase.choice && !kase.acts.length)) return;
  if (!kase.account) return addMark(key, label, reason, { case: kase.case, kind: kase.kind, picked: "queue" }, caseRows(kase));
  // A drawn account counts only if it is judged by itself. Cases would supply the unfair ones alone.
  const { id, last_time: last, ratings } = kase.account;
  const picked = drawn.has(id) || ownRow(id)?.picked === "audit" ? "audit" : "queue";
  const end = lastOf([last, ...(leftBy.get(id) ?? []).map((row) => row.stamp)]);
  addMark(key, label, reason, { picked }, [[id, null, null, end, ratings]]);
}

// The same label again undoes a draft. A case's rows leave out its exceptions, so its draft follows.
function decide(kase, label) {
  readMarks();
  setVerdict(kase, draftOf(keyOf(kase))?.label === label ? undefined : label);
  for (const each of kase.account ? cases.filter((other) => draftOf(keyOf(other)) && idsIn(other).includes(kase.account.id)) : []) {
    setVerdict(each, draftOf(keyOf(each)).label);
  }
  refresh();
}

const markAccount = (id, label) => decide({ account: known(id) }, label);

function giveReason(kase, text) {
  reasons.set(keyOf(kase), text.trim());
  const label = draftOf(keyOf(kase))?.label;
  // On a verdict that has left the browser, a reason may be for the reversal that comes next.
  if (label) setVerdict(kase, label);
  refresh();
}

// Who decided what, earliest first.
const recorded = once(() => grouped(unpacked(data.history), (row) => (row.is_own ? `account ${row.about}` : row.about)));
function historyOf(kase) {
  const names = kase.account ? [keyOf(kase)] : [kase.key ?? kase.case, ...(kase.merged_from?.split(" ") ?? [])];
  const own = marks.filter((mark) => mark.key === keyOf(kase) || (kase.case && mark.shared.case === kase.case));
  const rows = [
    ...own.map((mark) => ({ label: mark.label, decided_at: mark.at, decided_by: mark.by, reason: mark.reason })),
    ...names.flatMap((name) => recorded().get(name) ?? []),
  ];
  return [...grouped(rows, (row) => `${row.decided_at} ${row.label}`).values()].map((same) => same.at(-1)).sort((a, b) => a.decided_at - b.decided_at);
}

const hasConflict = (kase) => Boolean(kase.is_settled) && historyOf(kase).some((step) => step.overrules);

listeners.add(forgetVerdicts);
readMarks();
forgetVerdicts();
