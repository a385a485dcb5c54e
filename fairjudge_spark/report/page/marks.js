
// Marks: what was decided in this browser. Each is stored under a key of its own, so that tabs
// cannot overwrite each other, and holds all its rows, so that it outlives its page. One that has
// been downloaded is never changed: a later mark is added, and the later one counts.

const RUN = `${data.run.input} ${data.run.finished_at}`;
const [MARKS, INVESTIGATOR] = ["fairjudge mark\n", "fairjudge investigator"];
const STEP = 10; // Milliseconds.
let marks = []; // { key, label, at, by, reason, sent, shared, rows }, earliest first
const marked = new Map(); // The latest of their rows on each subject.
const unsaved = new Map();
const listeners = new Set();

function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    // Some browsers give a local file no storage. Marks then last until the page closes.
  }
}

const addressOf = (mark) => `${MARKS}${RUN}\n${mark.key}\n${mark.at}`;
const rowsOf = (mark) => mark.rows.map(([user, product, alert, stamp, ratings, label]) => ({
  ...mark.shared, user, product, alert, stamp, as_of: stamp, ratings, label: label ?? mark.label, scope: product ? "rating" : "account",
  at: mark.at, decided_at: mark.at, decided_by: mark.by || null, reason: mark.reason || null, is_downloaded: true,
}));
const storedUnder = (prefix) => withStorage((storage) => Object.keys(storage)
  .filter((address) => address.startsWith(prefix)).map((address) => [address, JSON.parse(storage.getItem(address))])) ?? [];

function readMarks() {
  marks = [...new Map([...storedUnder(`${MARKS}${RUN}\n`), ...unsaved]).values()].sort((a, b) => a.at - b.at);
  marked.clear();
  for (const row of marks.flatMap(rowsOf).filter((each) => each.user)) marked.set(subjectOf(row), row);
}

function refresh() {
  readMarks();
  listeners.forEach((listener) => listener());
}

function save(mark) {
  const store = (storage) => storage.setItem(addressOf(mark), JSON.stringify(mark)) ?? true;
  const makeRoom = (storage) => storedUnder(MARKS) // Other nights' marks that were downloaded.
    .filter(([address, other]) => other.sent && !address.startsWith(`${MARKS}${RUN}\n`)).forEach(([address]) => storage.removeItem(address));
  unsaved.delete(addressOf(mark));
  if (!(withStorage(store) || withStorage((storage) => makeRoom(storage) ?? store(storage)))) unsaved.set(addressOf(mark), mark);
}

const investigator = () => find("#investigator").value.trim();
const draftOf = (key) => marks.findLast((mark) => mark.key === key && !mark.sent);

function dropDraft(key) {
  readMarks(); // Another tab may have downloaded it.
  const draft = draftOf(key);
  if (draft) {
    unsaved.delete(addressOf(draft));
    withStorage((storage) => storage.removeItem(addressOf(draft)));
    readMarks();
  }
  return draft;
}

// It is later than all that the page has seen, even if this computer's clock is behind.
function addMark({ key, label, by, reason, is_remark }, shared, rows) {
  const mark = { key, label, by: by || investigator(), reason, is_remark, sent: false, shared: { ...shared, scored_at: data.run.finished_at }, rows };
  const users = new Set(rows.map(([user]) => user));
  const seen = [...inLedger.values(), ...marked.values()].filter((row) => users.has(row.user));
  mark.at = seen.reduce((time, row) => Math.max(time, row.at + STEP), Date.now());
  save(mark);
  readMarks();
}

// A mark keeps its author. Only one that was made before any name was typed gets this one.
function signDrafts() {
  readMarks();
  marks.filter((mark) => !mark.sent && !mark.by).forEach((mark) => save({ ...mark, by: investigator() }));
  refresh();
}

find("#investigator").value = withStorage((storage) => storage.getItem(INVESTIGATOR)) ?? "";
find("#investigator").addEventListener("change", () => {
  withStorage((storage) => storage.setItem(INVESTIGATOR, investigator()));
  signDrafts();
});
addEventListener("storage", refresh);
addEventListener("focus", refresh);
