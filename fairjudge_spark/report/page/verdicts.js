
// Verdicts: what follows from the file and the marks, and the rows that a decision writes.

const WORDS = { unfair: "fake", protest: "protest", fair: "genuine", withdrawn: "withdrawn" };
const OF_THE_RUN = { fake: "unfair", protest: "protest", genuine: "fair" };
const reasons = new Map(); // What was typed for a case or an account, by its key.

const labelOf = (row) => (row?.label === "withdrawn" ? undefined : row?.label);
const ownRow = (id) => standing(subjectOf({ user: id }));
const isOurs = (row) => row !== undefined && row !== inFile.get(subjectOf(row));
const covers = (row, act) => (act.stamp ?? -Infinity) <= (row.as_of ?? (row.decided_at ?? Infinity) / 1000);
const filedWaves = grouped([...inFile.values()].filter((row) => !row.user), (row) => row.alert);

// An account's verdict by itself. One from the file has ended if the run says so.
function ownVerdict(id) {
  const row = ownRow(id);
  return isOurs(row) || known(id)?.verdict || known(id)?.is_gone ? labelOf(row) : undefined;
}

function exceptionOn(act) {
  const row = ownRow(act.user);
  return row && (isOurs(row) || (OF_THE_RUN[act.verdict] && covers(row, act))) ? labelOf(row) : undefined;
}

// What its case says of an act.
function itemVerdict(act) {
  const row = standing(subjectOf(act));
  if (row && (isOurs(row) || covers(row, act))) return labelOf(row);
  if (!inFile.has(subjectOf({ user: act.user }))) return OF_THE_RUN[act.verdict];
  const wave = filedWaves.get(act.alert)?.find((each) => !each.itemised && covers(each, act));
  return wave && labelOf(standing(subjectOf(wave)));
}

const commonest = (labels) => [...grouped(labels, (each) => each)].sort((a, b) => b[1].length - a[1].length)[0]?.[0];

let touched = new Set(); // Only these, and the settled ones, can have a verdict.
const verdicts = new Map();
function forgetVerdicts() {
  verdicts.clear();
  touched = new Set([...marked.values()].flatMap((row) => (row.user ? casesOf(row.user) : [])));
}

function verdictFromRows(kase) {
  if (!kase.acts.length) return commonest(kase.gone.map(itemVerdict));
  const [own, others] = [kase.acts.map(exceptionOn).filter(Boolean), kase.acts.filter((act) => !exceptionOn(act)).map(itemVerdict)];
  const given = others.filter(Boolean);
  return 2 * (own.length + given.length) > kase.acts.length ? commonest(given.length ? given : own) : undefined;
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
  const labels = [...acts.map((act) => exceptionOn(act) ?? itemVerdict(act)), ...left.map((row) => ownVerdict(id) ?? itemVerdict(row))];
  return (kase ? undefined : ownVerdict(id)) ?? (labels.includes("unfair") ? "unfair" : labels.find(Boolean) && "fair");
}

// A row for each rating that the page lists, and for each wave of their alerts.
function caseRows(kase, label) {
  // An earlier release wrote a case's verdict as undated ones on its accounts.
  const was = kase.is_settled && verdictFromRows(kase);
  const cameWithIt = (row) => row?.decided_at === null && row.label === was && was !== label;
  const released = new Set(kase.acts.map((act) => act.user).filter((id) => cameWithIt(ownRow(id))));
  const alerts = new Map(kase.alerts.map((alert) => [alert.alert, alert]));
  const items = kase.acts.filter((act) => released.has(act.user) || !exceptionOn(act)).map((act) => {
    const filed = inFile.get(subjectOf(act));
    return { ...act, as_of: kase.is_settled && filed && covers(filed, act) ? filed.as_of : alerts.get(act.alert)?.as_of ?? act.stamp };
  }).concat(kase.gone.filter((row) => !ownVerdict(row.user)));
  const earlierWaves = kase.is_settled ? [...alerts.keys()].flatMap((alert) => filedWaves.get(alert) ?? []) : [];
  const waves = new Map([...items.filter((item) => item.alert), ...earlierWaves].map(({ alert, as_of: asOf }) => [subjectOf({ alert, as_of: asOf }), [alert, asOf]]));
  return [
    ...[...waves].map(([subject, [alert, asOf]]) => [null, null, alert, asOf, (kase.is_settled ? inFile.get(subject)?.ratings : null) ?? alerts.get(alert)?.suspect_ratings ?? null]),
    ...items.map((item) => [item.user, item.product, item.alert, item.as_of, null]),
    ...[...released].map((id) => [id, null, null, known(id).last_time, known(id).ratings, "withdrawn"]),
  ];
}

const reasonFor = (key) => reasons.get(key) ?? draftOf(key)?.reason ?? "";

// With no label, a draft is dropped; or else the verdict that stands is withdrawn.
function setVerdict(kase, label) {
  const [key, reason] = [keyOf(kase), reasonFor(keyOf(kase))];
  const draft = dropDraft(key);
  const stands = kase.account ? ownVerdict(kase.account.id) : verdictFromRows(kase);
  label ??= !draft && stands ? "withdrawn" : undefined;
  if (!label) return;
  if (!kase.account) return addMark(key, label, reason, { case: kase.case, kind: kase.kind, picked: "queue" }, caseRows(kase, label));
  // A drawn account counts only if it is judged by itself. Cases would supply the unfair ones alone.
  const { id, last_time: last, ratings } = kase.account;
  const picked = drawn.has(id) || ownRow(id)?.picked === "audit" ? "audit" : "queue";
  const ends = [last, ownRow(id)?.as_of, ...(leftBy.get(id) ?? []).map((row) => row.as_of)].filter((end) => typeof end === "number");
  addMark(key, label, reason, { picked }, [[id, null, null, ends.length ? Math.max(...ends) : null, ratings]]);
}

// The same label again undoes a draft. A case's rows leave out its exceptions, so its draft follows.
function decide(kase, label) {
  readMarks();
  setVerdict(kase, draftOf(keyOf(kase))?.label === label ? undefined : label);
  for (const each of kase.account ? casesOf(kase.account.id) : []) {
    if (draftOf(keyOf(each))) setVerdict(each, draftOf(keyOf(each)).label);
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
const recorded = once(() => grouped(earlier.flatMap((row) => [[row.product || !row.user ? row.case : `account ${row.user}`, row], [row.user ? null : row.alert, row]]), ([name]) => name));
function historyOf(kase) {
  const names = kase.account ? [`account ${plain(kase.account.id)}`] : [kase.case, ...kase.alerts.map((alert) => alert.alert)];
  const own = marks.filter((mark) => (kase.account ? mark.key === keyOf(kase) : mark.shared.case === kase.case));
  const rows = [
    ...own.map((mark) => ({ label: mark.label, decided_at: mark.at, decided_by: mark.by, reason: mark.reason })),
    ...names.flatMap((name) => recorded().get(name) ?? []).map(([, row]) => row),
  ];
  return [...grouped(rows, (row) => `${row.decided_at} ${row.label}`).values()]
    .map((same) => ({ ...same.at(-1), reverses: same.some((row) => row.reverses) }))
    .sort((a, b) => a.decided_at - b.decided_at);
}

const hasConflict = (kase) => Boolean(kase.is_settled) && historyOf(kase).some((step, i, steps) =>
  step.reverses && step.decided_by && steps[i - 1]?.decided_by && steps[i - 1].decided_by !== step.decided_by);

// Earlier releases kept bare labels under one key. Those that this page knows become marks.
function adoptEarlierMarks(storage) {
  const stored = JSON.parse(storage.getItem(`fairjudge ${RUN}`) ?? "{}");
  for (const [id, label] of Array.isArray(stored) ? stored : stored.accounts ?? []) {
    if (known(id) && !ownRow(id)) setVerdict({ account: known(id) }, label);
  }
  for (const [name, label] of stored.cases ?? []) {
    const kase = data.cases.find((each) => each.alerts.some((alert) => alert.alert === name) || (each.kind === "ring" && `ring ${each.rings[0]}` === name));
    if (kase && !verdictFromRows(kase)) setVerdict(kase, label);
  }
  storage.removeItem(`fairjudge ${RUN}`);
}

listeners.add(forgetVerdicts);
readMarks();
withStorage(adoptEarlierMarks);
forgetVerdicts();
