
// Marks: what was decided in this browser. Each is stored under a key of its own, so that tabs
// cannot overwrite each other, and holds all that its rows need, so that it outlives its page.

const STORE = `fairjudge ${data.run.input} ${data.run.finished_at}`;
const marks = new Map(); // By "account ID" or "case ID": { label, at, rows }. No label undoes one.
const unsaved = new Map();
const listeners = new Set();

const subjectOf = (row) => JSON.stringify(row.user === null ? [row.alert, row.as_of] : row.user);
const inFile = new Map((data.earlier ?? []).map((row) => [subjectOf(row), row]));
const overruled = []; // Marks that the file of verdicts has since reversed.

function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    // Some browsers give a local file no storage. Marks then last until the page closes.
  }
}

// The file's rows on a mark's subjects, if they are not as they were when the mark was made.
const versionOf = (row) => (row ? `${row.label} ${row.decided_at}` : "");
const changedSince = (rows) => rows.map((row) => [row.saw, inFile.get(subjectOf(row))])
  .filter(([saw, row]) => row && versionOf(row) !== saw).map(([, row]) => row);

// Such a row has the last word, unless it is plainly older.
function answersTo(key, mark) {
  const alerts = mark.rows.filter((row) => row.user === null);
  const isException = (row) => key.startsWith("case ") && row.user !== null && !row.of_case;
  return changedSince(alerts.length ? alerts : mark.rows).filter((row) => !isException(row) && (row.decided_at ?? Infinity) >= mark.at);
}

function loadMarks() {
  const stored = withStorage((storage) => Object.entries(storage)
    .filter(([key]) => key.startsWith(`${STORE}\n`))
    .map(([key, text]) => [key.slice(STORE.length + 1), JSON.parse(text)]));
  marks.clear();
  overruled.length = 0;
  for (const [key, mark] of new Map([...(stored ?? []), ...unsaved])) {
    const answers = answersTo(key, mark);
    if (!answers.length) marks.set(key, mark);
    else if (mark.label && answers.some((row) => row.label !== mark.label)) overruled.push(mark);
  }
  listeners.forEach((listener) => listener());
}

// The same label again undoes a mark.
function setMark(key, label, rows) {
  const at = Math.max(Date.now(), (marks.get(key)?.at ?? 0) + 1);
  const seen = rows.map((row) => ({ ...row, saw: versionOf(inFile.get(subjectOf(row))) }));
  const mark = { label: marks.get(key)?.label === label ? undefined : label, at, rows: seen };
  unsaved.set(key, mark);
  withStorage((storage) => {
    storage.setItem(`${STORE}\n${key}`, JSON.stringify(mark));
    unsaved.delete(key);
  });
  loadMarks();
}

addEventListener("storage", loadMarks);
addEventListener("focus", loadMarks);
