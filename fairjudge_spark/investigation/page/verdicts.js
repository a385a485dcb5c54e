
// Verdicts: what follows from the marks, and the file that carries it to the next run.

const FILE_COLUMNS = ["user", "label", "alert", "as_of", "ratings", "picked", "decided_at", "decided_by", "reason", "of_case"];
const ON_AN_ALERT = { unfair: "fake", fair: "genuine" };

const keyOf = (kase) => kase.alerts.map((alert) => alert.alert).sort()[0] ?? `ring ${kase.rings[0]}`;
const opposite = (verdict) => (verdict === "unfair" ? "fair" : "unfair");
const ownVerdict = (id) => marks.get(`account ${id}`)?.label; // An exception to its case's.
const caseVerdict = (kase) => (kase.account ? ownVerdict(kase.account.id) : marks.get(`case ${keyOf(kase)}`)?.label);

const casesOf = new Map();
for (const kase of data.cases) {
  for (const { id } of kase.accounts) casesOf.set(id, [...(casesOf.get(id) ?? []), kase]);
}
const known = new Map([...data.cases.flatMap((kase) => kase.accounts), ...data.queue, ...data.audit].map((a) => [a.id, a]));
const drawn = new Set(data.audit.map((a) => a.id));

const isOwnRow = (id) => inFile.has(JSON.stringify(id)) && !inFile.get(JSON.stringify(id)).of_case;

// What an account was judged on an earlier night, if that holds whatever its case is called now.
function settled(account) {
  return account.verdict === "unfair" || isOwnRow(account.id) ? account.verdict ?? undefined : undefined;
}

function accountVerdict(id) {
  const inCases = (casesOf.get(id) ?? []).map(caseVerdict);
  const byCase = ["unfair", "fair"].find((verdict) => inCases.includes(verdict));
  return ownVerdict(id) ?? settled(known.get(id)) ?? byCase;
}

const accountRow = (account) => ({ user: account.id, as_of: account.last_time, ratings: account.ratings });

// A drawn account counts only if it is judged by itself. Cases would supply the unfair ones alone.
function markAccount(id, verdict) {
  setMark(`account ${id}`, verdict, [{ ...accountRow(known.get(id)), picked: drawn.has(id) ? "audit" : "queue" }]);
}

function markCase(kase, verdict) {
  if (kase.account) return markAccount(kase.account.id, verdict);
  setMark(`case ${keyOf(kase)}`, verdict, [
    ...kase.accounts.map((a) => ({ ...accountRow(a), ...(settled(a) && { label: settled(a), of_case: null }) })),
    ...kase.alerts.map((alert) => ({ user: null, alert: alert.alert, as_of: alert.as_of, ratings: alert.suspect_ratings })),
  ]);
}

function accountButtons(account) {
  const button = (verdict, word) => el("button", { class: verdict, click: () => markAccount(account.id, verdict) }, word);
  return el("div", { class: "verdict", "data-account": account.id }, button("fair", "Fair"), button("unfair", "Unfair"),
    el("button", { class: "undo", title: "It was judged by itself. Undo that.", click: () => markAccount(account.id, undefined) }, "Exception ✕"));
}

// Earlier rows are carried on, so one file has all.
function verdictRows() {
  const edited = new Set(overruled.map((mark) => mark.at)); // So that it also beats the download that it came from.
  const rows = new Map([...inFile].map(([subject, row]) => [subject, edited.has(row.decided_at) ? { ...row, decided_at: row.decided_at + 1 } : row]));
  for (const [key, mark] of [...marks].filter(([, mark]) => !mark.label)) { // Undone after the download that came back.
    const isOurs = (row) => (row.of_case ? key === row.of_case.replace(/^\S+/, "case") : key.startsWith("account "));
    changedSince(mark.rows).filter(isOurs).forEach((row) => rows.delete(subjectOf(row)));
  }
  const strength = ([key, mark]) => (key.startsWith("account ") ? 2 : mark.label === "unfair" ? 1 : 0);
  const latest = new Map(); // Undoing an exception, or flipping another case, is a decision too.
  for (const mark of marks.values()) {
    for (const subject of mark.rows.map(subjectOf)) latest.set(subject, Math.max(mark.at, latest.get(subject) ?? 0));
  }
  for (const [key, { label, rows: own }] of [...marks].filter(([, mark]) => mark.label).sort((a, b) => strength(a) - strength(b))) {
    const ofCase = key.startsWith("case ") ? `${ON_AN_ALERT[label]} ${key.slice("case ".length)}` : null;
    for (const row of own) {
      const subject = subjectOf(row);
      const picked = rows.get(subject)?.picked === "audit" ? "audit" : row.picked ?? "queue";
      rows.set(subject, { label, of_case: ofCase, ...row, picked, decided_at: latest.get(subject) });
    }
  }
  return [...rows.values()];
}

function download() {
  loadMarks();
  const formula = new RegExp(`^(?=${data.formula})`);
  const text = (value) => `"${value.replace(formula, "'").replaceAll('"', '""')}"`;
  const time = (milliseconds) => new Date(milliseconds).toISOString().replace(".000", "");
  const styles = { as_of: (seconds) => time(1000 * seconds), decided_at: time, ratings: String, label: String, picked: String };
  const line = (row) => FILE_COLUMNS.map((name) => ((row[name] ?? null) === null ? "" : (styles[name] ?? text)(row[name]))).join(",");
  const worded = (row) => (row.user === null ? { ...row, label: ON_AN_ALERT[row.label] } : row);
  const lines = [FILE_COLUMNS.join(","), ...verdictRows().map(worded).map(line)];
  const file = new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" });
  el("a", { href: URL.createObjectURL(file), download: "verdicts.csv" }).click();
}

function showVerdicts() {
  const count = verdictRows().length;
  find("#download").textContent = `Download ${counted(count, "verdict")}`;
  find("#download").disabled = !count;
  find("#overruled").hidden = !overruled.length;
  find("#overruled").textContent = `The file of verdicts reverses ${counted(overruled.length, "mark")} made in this browser. The file counts.`;
  find("#unsaved").hidden = !unsaved.size;
  showAccountVerdicts();
}

function showAccountVerdicts() {
  for (const buttons of document.querySelectorAll("[data-account]")) {
    const id = buttons.dataset.account;
    const verdict = buttons.closest("#audit") ? ownVerdict(id) : accountVerdict(id);
    for (const word of ["fair", "unfair"]) buttons.querySelector(`.${word}`).setAttribute("aria-pressed", verdict === word);
    buttons.querySelector(".undo").hidden = !(ownVerdict(id) && buttons.closest("#case"));
  }
}

// Earlier releases kept bare labels under one key. Those that this page knows become marks.
function adoptEarlierMarks(storage) {
  const stored = JSON.parse(storage.getItem(STORE) ?? "{}");
  for (const [id, verdict] of Array.isArray(stored) ? stored : stored.accounts ?? []) {
    if (known.has(id) && !inFile.has(JSON.stringify(id)) && !storage.getItem(`${STORE}\naccount ${id}`)) markAccount(id, verdict);
  }
  for (const [key, verdict] of stored.cases ?? []) {
    const kase = data.cases.find((each) => keyOf(each) === key || each.alerts.some((alert) => alert.alert === key));
    if (kase && !storage.getItem(`${STORE}\ncase ${keyOf(kase)}`)) markCase(kase, verdict);
  }
}

listeners.add(showVerdicts);
loadMarks();
withStorage(adoptEarlierMarks);
find("#download").addEventListener("click", download);
find("#not-carried").hidden = data.earlier !== null;
