
// The file that carries the marks to the ledger. Outside a site it repeats the earlier verdicts too.

const FILE_COLUMNS = ["user", "label", "alert", "as_of", "ratings", "picked", "case", "product", "kind", "reason", "decided_by", "decided_at", "downloaded_as", "scored_at"];
const earlier = data.carried ? unpacked(data.carried) : []; // Earliest first.

// A mark that the ledger has with another label was edited in its file, and is repeated as edited.
function asRecorded(mark) {
  const edited = (row) => (inLedger.get(subjectOf(row))?.at === row.at ? { ...row, label: inLedger.get(subjectOf(row)).label } : row);
  const rows = rowsOf(mark).map(edited);
  const ofAlerts = grouped(rows.filter((row) => row.user), (row) => row.alert);
  return rows.map((row) => (row.user ? row : { ...row, label: commonest((ofAlerts.get(row.alert) ?? [row]).map((each) => each.label)) }));
}

function verdictRows() {
  const moment = (row) => JSON.stringify([row.decided_at, row.user, row.product, row.as_of]);
  const ours = marks.flatMap(asRecorded);
  const repeated = new Set(ours.map(moment));
  return [...earlier.filter((row) => !repeated.has(moment(row))), ...ours];
}

function fileText(rows) {
  const formula = new RegExp(data.formula, "g");
  const text = (value) => `"${value.replace(formula, "'").replaceAll('"', '""')}"`;
  const time = (milliseconds) => new Date(milliseconds).toISOString().replace(".000", "");
  const styles = { as_of: (seconds) => time(1000 * seconds), decided_at: time, ratings: String, label: String, downloaded_as: String, picked: String, scored_at: String };
  const line = (row) => FILE_COLUMNS.map((name) => ((row[name] ?? null) === null ? "" : (styles[name] ?? text)(row[name]))).join(",");
  function worded(row) {
    const label = row.user ? row.label : WORDS[row.label];
    return { ...row, label, downloaded_as: row.is_downloaded ? label : null };
  }
  return `\ufeff${[FILE_COLUMNS.join(","), ...rows.map(worded).map(line)].join("\r\n")}\r\n`;
}

function offer(rows, suffix = "") {
  const who = find("#investigator").value.replace(/[^\p{L}\p{N}]+/gu, " ").trim().replaceAll(" ", "-");
  const name = `verdicts${who && `-${who}-${moment(Date.now() / 1000, 10)}`}${suffix}.csv`;
  el("a", { href: URL.createObjectURL(new Blob([fileText(rows)], { type: "text/csv" })), download: name }).click();
}

// Another run may be of another site, so its marks get a file of their own.
const stranded = () => storedUnder(MARKS).filter(([address, mark]) => !mark.sent && !address.startsWith(`${MARKS}${RUN}\n`));
const runOf = ([address]) => address.slice(MARKS.length).split("\n")[0];
function downloadStranded() {
  const [oldest] = grouped(stranded(), runOf).values();
  offer(oldest.flatMap(([, mark]) => rowsOf(mark)), "-earlier");
  withStorage((storage) => oldest.forEach(([address, mark]) => storage.setItem(address, JSON.stringify({ ...mark, sent: true }))));
  refresh();
}

function download() {
  signDrafts();
  offer(verdictRows());
  marks.filter((mark) => !mark.sent).forEach((mark) => save({ ...mark, sent: true }));
  refresh();
}

function showDownload() {
  const drafts = marks.filter((mark) => !mark.sent).length;
  const isReversed = (row) => marked.get(subjectOf(row))?.at === row.at && latest(inLedger.get(subjectOf(row)), row).label !== row.label;
  const overruled = marks.filter((mark) => rowsOf(mark).some(isReversed)).length;
  find("#download").textContent = drafts ? `Download ${counted(drafts, "new verdict")}` : "Download the verdicts";
  find("#download").disabled = !marks.length && !earlier.length;
  find("#investigator").classList.toggle("wanted", drafts > 0 && !find("#investigator").value.trim());
  find("#overruled").hidden = !overruled;
  find("#overruled").textContent = `The ledger reverses ${counted(overruled, "mark")} made in this browser. The ledger counts.`;
  const [left] = grouped(stranded(), runOf);
  find("#stranded").hidden = !left;
  if (left) find("#stranded span").textContent = `${counted(left[1].length, "mark")} on another report (${left[0]}) never left this browser.`;
  find("#unsaved").hidden = ![...unsaved.values()].some((mark) => !mark.sent);
}

listeners.add(showDownload);
showDownload();
find("#download").addEventListener("click", download);
find("#stranded button").addEventListener("click", downloadStranded);
find("#not-carried").hidden = data.carried !== null;
