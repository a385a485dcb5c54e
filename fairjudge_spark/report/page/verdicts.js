
// Verdicts: what follows from the ledger and the marks, and the rows that a decision writes. As in
// the ledger, the latest decision on a rating counts, whether it was on the rating or on its author.

const WORDS = { unfair: "fake", protest: "protest", fair: "genuine", withdrawn: "withdrawn" };
const OF_THE_RUN = { fake: "unfair", protest: "protest", genuine: "fair" };
const reasons = new Map(); // What was typed for a case or an account before it had a verdict.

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

// How many of its ratings have each label. New evidence may have been judged otherwise than the old.
function labelsIn(kase) {
  if (kase.account || !caseVerdict(kase)) return new Map(caseVerdict(kase) ? [[caseVerdict(kase), 1]] : []);
  const labels = [...kase.acts, ...kase.gone].filter((item) => !exceptionOn(item)).map(itemVerdict).filter(Boolean);
  return new Map([[caseVerdict(kase), 0], ...[...grouped(labels, (each) => each)].map(([label, same]) => [label, same.length])]);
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
function coveredIn(kase) {
  const reached = kase.is_settled && verdictFromRows(kase) === "unfair" ? [undefined, "unfair"] : [undefined];
  return [...kase.acts, ...kase.gone].filter((item) => reached.includes(exceptionOn(item)));
}

function caseRows(items) {
  const alerts = [...grouped(items.filter((item) => item.alert), (item) => item.alert)];
  return [
    ...alerts.map(([alert, own]) => [null, null, alert, lastOf(own.map((item) => item.stamp)), own.length]),
    ...items.map((item) => [item.user, item.product, item.alert, item.stamp, null]),
  ];
}

const lastOf = (times) => times.reduce((last, time) => (typeof time === "number" && !(last !== null && last > time) ? time : last), null);

const standing = (kase) => (kase.account ? ownVerdict(kase.account.id) : verdictFromRows(kase));
function reasonFor(kase) {
  const last = marks.findLast((mark) => mark.key === keyOf(kase));
  return reasons.get(keyOf(kase)) ?? (last && last.label === standing(kase) ? last.reason : "");
}

// `decision` has its label, author and reason. One that `is_remark` adds a reason, and covers no more.
function record(kase, decision) {
  const mark = { ...decision, key: keyOf(kase) };
  if (!kase.account) {
    const items = coveredIn(kase).filter((item) => !decision.is_remark || itemVerdict(item) === decision.label);
    if (items.length) addMark(mark, { case: kase.case, kind: kase.kind, picked: "queue" }, caseRows(items));
    return;
  }
  // A drawn account counts only if it is judged by itself. Cases would supply the unfair ones alone.
  const { id, last_time: last, ratings } = kase.account;
  const picked = drawn.has(id) || ownRow(id)?.picked === "audit" ? "audit" : "queue";
  const end = lastOf([last, ...(leftBy.get(id) ?? []).map((row) => row.stamp)]);
  addMark(mark, { picked }, [[id, null, null, end, ratings]]);
}

// The same label again, or none, drops a draft. With no draft, none withdraws the verdict that stands.
function decide(kase, label) {
  const [key, draft] = [keyOf(kase), dropDraft(keyOf(kase))];
  if (label && draft?.label !== label) {
    record(kase, { label, reason: reasons.get(key) ?? "" });
    reasons.delete(key);
  } else if (!draft && standing(kase)) record(kase, { label: "withdrawn", reason: "" });
  // A case's rows leave out its exceptions, so its draft follows them.
  for (const each of kase.account ? cases.filter((other) => draftOf(keyOf(other)) && idsIn(other).includes(kase.account.id)) : []) {
    record(each, dropDraft(keyOf(each)));
  }
  cursor.judged = kase;
  refresh();
}

const markAccount = (id, label) => decide({ account: known(id) }, label);

// A verdict that has left the browser is never changed. Its reason goes on a further mark.
function giveReason(kase, text) {
  const [draft, reason] = [dropDraft(keyOf(kase)), text.trim()];
  if (draft) record(kase, { ...draft, reason });
  else if (standing(kase)) record(kase, { label: standing(kase), reason, is_remark: true });
  else reasons.set(keyOf(kase), reason);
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

// One person has overruled another, on the case or on one of its accounts: in the ledger, or here.
function hasConflict(kase) {
  const isOverruled = (item) => {
    const [filed, now] = [inLedger.get(subjectOf(item)), decisionOn(item)];
    return labelOf(filed) && filed.decided_by && now.label !== filed.label && now.decided_by !== filed.decided_by;
  };
  if (!kase.is_settled) return false;
  const steps = [historyOf(kase), ...idsIn(kase).map((id) => recorded().get(`account ${id}`) ?? [])].flat();
  return steps.some((step) => step.overrules) || (!kase.account && [...kase.acts, ...kase.gone].some(isOverruled));
}

listeners.add(forgetVerdicts);
readMarks();
forgetVerdicts();
