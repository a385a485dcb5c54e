
// Verdicts: what was marked, what follows from it, and the file that carries it to the next run.

const STORE = `fairjudge ${data.run.input} ${data.run.finished_at}`;
const onAccounts = new Map(); // Marked one by one. They are the exceptions to a case's verdict.
const onCases = new Map();
const listeners = new Set();

const keyOf = (kase) => kase.alerts[0]?.alert ?? `ring ${kase.rings[0]}`;
const opposite = (verdict) => (verdict === "unfair" ? "fair" : "unfair");
const caseVerdict = (kase) => (kase.account ? onAccounts.get(kase.account.id) : onCases.get(keyOf(kase)));

const casesOf = new Map();
for (const kase of data.cases) {
  for (const { id } of kase.accounts) casesOf.set(id, [...(casesOf.get(id) ?? []), kase]);
}
const known = new Map([...data.cases.flatMap((kase) => kase.accounts), ...data.queue, ...data.audit].map((a) => [a.id, a]));
// A drawn account counts only if it was judged by itself. Cases would supply the unfair ones alone.
const [drawnNow, drawnBefore] = [data.audit.map((a) => a.id), (data.earlier ?? []).filter((row) => row[5] === "audit").map((row) => row[0])].map((ids) => new Set(ids));
const isAudited = (id) => drawnBefore.has(id) || (drawnNow.has(id) && onAccounts.has(id));

// An account that was judged unfair on an earlier night stays so, whatever its case is called now.
function accountVerdict(id) {
  const inCases = (casesOf.get(id) ?? []).map(caseVerdict);
  const byCase = ["unfair", "fair"].find((verdict) => inCases.includes(verdict));
  return onAccounts.get(id) ?? (known.get(id)?.verdict === "unfair" ? "unfair" : byCase);
}

function toggle(marks, key, verdict) {
  if (verdict === undefined || marks.get(key) === verdict) marks.delete(key);
  else marks.set(key, verdict);
  withStorage((storage) => storage.setItem(STORE, JSON.stringify({ accounts: [...onAccounts], cases: [...onCases] })));
  listeners.forEach((listener) => listener());
}
const markAccount = (id, verdict) => toggle(onAccounts, id, verdict);
const markCase = (kase, verdict) => (kase.account ? markAccount(kase.account.id, verdict) : toggle(onCases, keyOf(kase), verdict));

function withStorage(use) {
  try {
    use(localStorage);
  } catch {
    // Some browsers give a local file no storage. Verdicts then last until the page closes.
  }
}

function accountButtons(account) {
  return el("div", { class: "verdict", "data-account": account.id }, ["fair", "unfair"].map((verdict) =>
    el("button", { class: verdict, "aria-pressed": accountVerdict(account.id) === verdict, click: () => markAccount(account.id, verdict) },
      verdict === "fair" ? "Fair" : "Unfair")));
}

// A row is [user, label, alert, as_of, ratings, picked]. Earlier rows are carried on, so one file has all.
function verdictRows() {
  const rows = new Map();
  const add = (row) => rows.set(JSON.stringify(row[2] ? [row[2], row[3] ?? ""] : row[0]), row);
  (data.earlier ?? []).forEach(add);
  for (const id of new Set([...onAccounts.keys(), ...casesOf.keys()])) {
    const isMarked = onAccounts.has(id) || casesOf.get(id).some(caseVerdict);
    if (isMarked) add([id, accountVerdict(id), null, known.get(id)?.last_time, known.get(id)?.ratings, isAudited(id) ? "audit" : "queue"]);
  }
  for (const kase of data.cases.filter(caseVerdict)) {
    const label = caseVerdict(kase) === "unfair" ? "fake" : "genuine";
    kase.alerts.forEach((alert) => add([null, label, alert.alert, alert.as_of, alert.suspect_ratings, "queue"]));
  }
  return [...rows.values()];
}

function download() {
  const formula = new RegExp(`^(?=${data.formula})`);
  const cell = (id) => (id === null ? "" : `"${id.replace(formula, "'").replaceAll('"', '""')}"`);
  const time = (seconds) => (typeof seconds === "number" ? new Date(1000 * seconds).toISOString().replace(".000", "") : "");
  const line = ([user, label, alert, asOf, ratings, picked]) => [cell(user), label, cell(alert), time(asOf), ratings, picked].join(",");
  const lines = ["user,label,alert,as_of,ratings,picked", ...verdictRows().map(line)];
  const file = new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" });
  el("a", { href: URL.createObjectURL(file), download: "verdicts.csv" }).click();
}

function showVerdicts() {
  const count = verdictRows().length;
  find("#download").textContent = `Download ${counted(count, "verdict")}`;
  find("#download").disabled = !count;
  for (const button of document.querySelectorAll("[data-account] button")) {
    const id = button.parentNode.dataset.account;
    button.setAttribute("aria-pressed", (button.closest("#audit") ? onAccounts.get(id) : accountVerdict(id)) === button.className);
  }
}

withStorage((storage) => {
  const stored = JSON.parse(storage.getItem(STORE) ?? "{}");
  (Array.isArray(stored) ? stored : stored.accounts ?? []).forEach((pair) => onAccounts.set(...pair));
  (stored.cases ?? []).forEach((pair) => onCases.set(...pair));
});
listeners.add(showVerdicts);
find("#download").addEventListener("click", download);
find("#not-carried").hidden = data.earlier !== null;
showVerdicts();
