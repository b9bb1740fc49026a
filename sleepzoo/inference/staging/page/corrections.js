// What a person has set or confirmed: kept in the browser, and written as a file.

const STORAGE_KEY = `sleepzoo:${night.id}`;
// In their order: the last edit of an epoch holds, and undo takes back the last of all.
let edits = [];
let checked = new Map();
let scorer = "";

const stageOf = (epoch) => checked.get(epoch)?.stage ?? night.stages[epoch];

function useEdits(list) {
  edits = list;
  checked = new Map(edits.map((edit) => [edit.epoch, edit]));
}

function loadCorrections() {
  try {
    const stored = JSON.parse(localStorage.getItem(STORAGE_KEY)) ?? { edits: [], scorer: "" };
    useEdits(stored.edits);
    scorer = stored.scorer;
  } catch {
    find("#unsaved").hidden = false;
  }
}

function storeCorrections() {
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify({ edits, scorer }));
  } catch {
    find("#unsaved").hidden = false;
  }
}

function addEdit(epoch, stage) {
  useEdits([...edits, { epoch, stage, scorer }]);
  storeCorrections();
}

function undoEdit() {
  const last = edits.at(-1);
  useEdits(edits.slice(0, -1));
  storeCorrections();
  return last;
}

// Edits made before a name was typed are that person's too.
function setScorer(name) {
  scorer = name.trim();
  useEdits(edits.map((edit) => ({ ...edit, scorer: edit.scorer || scorer })));
  storeCorrections();
}

function csvCell(value) {
  // The apostrophe keeps a spreadsheet from running a name as a formula.
  const isFormula = /^'*(\s*[=+\-@]|[\t\r])/.test(value) && Number.isNaN(Number(value));
  const text = `${isFormula ? "'" : ""}${value}`;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

// The same table as write_hypnogram writes.
function correctionsTable() {
  const sourceOf = (edit) => (edit ? edit.scorer || night.unnamed : night.model);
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
}
