// What a person has set or confirmed, and how the browser keeps it.

const WORK_PREFIX = "sleepzoo-work:";
const WORK_KEY = WORK_PREFIX + night.id;
const SCORER_KEY = "sleepzoo-scorer";
const VIEW_KEY = `sleepzoo-view:${night.id}`;

// An edit is { epoch, stage, scorer }, and a step is the edits that one undo takes back. `base`
// says whose stages the unchecked epochs have, and `isFiled` that a file holds all of the work.
const work = { steps: [], base: "model", isFiled: true, changedAt: 0 };
let undone = [];
let checked = new Map();
let scorer = "";

const canStartFromReference = night.reference?.names.length === night.names.length;
const baseStages = () => (work.base === "reference" ? night.reference.stages : night.stages);
const baseName = () => (work.base === "reference" ? night.reference.name : night.model);
const stageOf = (epoch) => checked.get(epoch)?.stage ?? baseStages()[epoch];
const isOnlyInBrowser = () => checked.size > 0 && !work.isFiled;

function readStored(key) {
  try {
    return JSON.parse(localStorage.getItem(key));
  } catch {
    return null;
  }
}

function store(key, value) {
  try {
    localStorage.setItem(key, JSON.stringify(value));
  } catch {
    find("#unsaved").hidden = false;
  }
}

// The last edit of an epoch holds.
const lastEdits = (edits) => new Map(edits.map((edit) => [edit.epoch, edit]));

function applySteps() {
  checked = lastEdits([night.corrections?.edits ?? [], ...work.steps].flat());
}

function startFrom(base) {
  work.base = canStartFromReference ? base : "model";
}

function restoreWork() {
  startFrom(night.corrections?.sources.includes(night.reference?.name) ? "reference" : "model");
  const stored = readStored(WORK_KEY);
  if (stored) {
    Object.assign(work, stored.work);
    startFrom(work.base);
  }
  applySteps();
  scorer = readStored(SCORER_KEY) ?? "";
}

// Beside the work is what other pages need in order to offer it.
function storeWork({ isFiled = false } = {}) {
  Object.assign(work, { isFiled, changedAt: Date.now() });
  applySteps();
  const { recording, first, names, name, model } = night;
  store(WORK_KEY, { recording, first, names, name, model, edits: [...checked.values()], work });
}

function isNews({ epoch, stage, scorer }) {
  return checked.get(epoch)?.stage !== stage || checked.get(epoch).scorer !== scorer;
}

function addEdits(edits) {
  const news = edits.filter(isNews);
  if (!news.length) return;
  work.steps.push(news);
  undone = [];
  storeWork();
}

// Undo and redo. Returns the first epoch of the step, if there is one.
function moveStep(from, to) {
  const step = from.pop();
  if (!step) return undefined;
  to.push(step);
  storeWork();
  return step[0].epoch;
}

function setScorer(name) {
  scorer = name.trim();
  store(SCORER_KEY, scorer);
}

const editsBy = (name) => work.steps.flat().filter((edit) => edit.scorer === name);

function creditToScorer(name) {
  for (const edit of editsBy(name)) edit.scorer = scorer;
  storeWork();
}
