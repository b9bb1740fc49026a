// The corrections file: written as write_hypnogram writes it, and read as a spreadsheet may save it.

const MOST_FILE_BYTES = 20e6;
const FORMULA = /^'*(\s*[=+\-@]|[\t\r])/;

function csvCell(value) {
  // The apostrophe keeps a spreadsheet from running a name as a formula.
  const isFormula = FORMULA.test(value) && Number.isNaN(Number(value));
  const text = `${isFormula ? "'" : ""}${value}`;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function correctionsTable() {
  const sourceOf = (edit) => (edit ? edit.scorer || night.unnamed : baseName());
  const columns = [
    ["epoch", (epoch) => epoch],
    ["onset", (epoch) => epoch * EPOCH_SECONDS],
    ["duration", () => EPOCH_SECONDS],
    ["stage", (epoch) => stageName(stageOf(epoch))],
    ...(night.times ? [["time", (epoch) => night.times[epoch]]] : []),
    ["source", (epoch) => sourceOf(checked.get(epoch))],
    ["checked", (epoch) => Number(checked.has(epoch))],
    ...night.lastColumns.map(([name, value]) => [name, () => value]),
  ];
  const rows = range(EPOCHS).map((epoch) => columns.map(([, cell]) => csvCell(cell(epoch))));
  return [columns.map(([name]) => name), ...rows].map((row) => `${row.join(",")}\n`).join("");
}

function downloadCorrections() {
  const href = URL.createObjectURL(new Blob([correctionsTable()], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: night.download }).click();
  storeWork({ isFiled: true });
}

function splitCells(line, separator) {
  const cell = new RegExp(`${separator} *(?:"((?:[^"]|"")*)"|([^${separator}]*))`, "g");
  return Array.from((separator + line).matchAll(cell), ([, quoted, plain]) => {
    const text = (quoted?.replaceAll('""', '"') ?? plain).trim();
    return FORMULA.test(text) ? text.replace(/^'/, "") : text;
  });
}

// Returns an object for each row below the header.
function parseTable(text) {
  if (text.includes("\uFFFD")) throw new Error("It is not text in UTF-8. A spreadsheet saves that as CSV UTF-8.");
  const lines = text.split(/\r\n?|\n/);
  const top = lines.findIndex((line) => /stage.*checked|checked.*stage/i.test(line));
  const separator = lines[top]?.match(/[,;\t]/)?.[0] ?? ",";
  const [header, ...rows] = lines.slice(top).map((line) => splitCells(line, separator));
  const names = header.map((name) => name.toLowerCase());
  const filled = rows.filter((row) => row.some(Boolean));
  if (!filled.length || !["epoch", "stage", "checked"].every((name) => names.includes(name))) {
    throw new Error("It is no table with the columns epoch, stage and checked.");
  }
  return filled.map((row) => Object.fromEntries(names.map((name, at) => [name, row[at] ?? ""])));
}

// NaN for a time that is missing, or that a spreadsheet has spelled in its own way.
function secondsOf(time = "") {
  const [, date, clock] = time.match(/^(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)/) ?? [];
  return date ? Date.parse(`${date}T${clock}Z`) / 1000 : NaN;
}

// Returns what turns the file's epoch numbers into the page's, and refuses another night's file.
function shiftOf(rows) {
  const { recording_id: id = "", time, epoch } = rows[0];
  const isComparable = id !== "" && id.split("-")[0] === night.recording.split("-")[0];
  if (isComparable && id !== night.recording) throw new Error("It belongs to another recording.");
  const shift = Math.round((secondsOf(time) - secondsOf(night.times?.[0])) / EPOCH_SECONDS) - epoch;
  if (isComparable && shift > -rows.length && shift < EPOCHS) return shift;
  if (shift) throw new Error(`It begins at ${time}, and this night at ${night.times[0]}.`);
  if (rows.length !== EPOCHS) throw new Error(`It has ${rows.length} epochs, and this night ${EPOCHS}.`);
  return 0;
}

function editOf(row, shift) {
  const stage = night.names.findIndex((name) => name.toLowerCase() === row.stage.toLowerCase());
  const isChecked = /^(1([.,]0+)?|true|yes)$/i.test(row.checked);
  if (!/^\d+(\.0+)?$/.test(row.epoch)) throw new Error(`"${row.epoch}" is not the number of an epoch.`);
  if (stage === UNSCORED && row.stage !== "?") {
    throw new Error(`Epoch ${row.epoch} has the stage "${row.stage}", not ${night.names.join(", ")} or ?.`);
  }
  if (!isChecked && !/^(0([.,]0+)?|false|no|)$/i.test(row.checked)) {
    throw new Error(`Epoch ${row.epoch} has "${row.checked}" under checked, not 1 or 0.`);
  }
  const scorer = row.source === night.unnamed ? "" : (row.source ?? "");
  return { edit: { epoch: Number(row.epoch) + shift, stage, scorer }, isChecked };
}

// Returns a few sentences on what has changed.
async function loadCorrections(file) {
  if (file.size > MOST_FILE_BYTES) throw new Error("It is too large for a file of corrections.");
  const rows = parseTable(await file.text());
  const shift = shiftOf(rows);
  const inside = rows.map((row) => editOf(row, shift)).filter(({ edit }) => isInNight(edit));
  const edits = inside.filter(({ isChecked }) => isChecked).map(({ edit }) => edit);
  const others = inside.filter(({ isChecked }) => !isChecked).map(({ edit }) => edit);

  startFrom(others.some((edit) => edit.scorer === night.reference?.name) ? "reference" : "model");
  const outcome = takeOver(edits);
  storeWork({ isFiled: checked.size === edits.length });
  const differing = others.filter(({ epoch, stage }) => stage !== baseStages()[epoch]).length;
  const kept = `The page keeps the stages of ${baseName()} in ${counted(differing, "unchecked epoch")} where the file differs.`;
  return differing ? `${outcome} ${kept}` : outcome;
}
