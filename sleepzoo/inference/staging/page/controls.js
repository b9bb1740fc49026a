// The keys, the buttons and the mouse.

const GAINS = [0.1, 0.25, 0.5, 0.7, 1, 1.4, 2, 3, 5, 10];
const EPOCHS_IN_A_LEAP = 10;
const view = { epoch: 0, gain: GAINS.indexOf(1), hidden: [], ...readStored(VIEW_KEY) };
// The epoch after which a list goes on: the one on show or, after scoring, the one before it.
let listPlace = view.epoch - 1;

const within = (value, count) => Math.max(0, Math.min(value, count - 1));

function show(epoch) {
  view.epoch = within(epoch, EPOCHS);
  store(VIEW_KEY, view);
  find("#epoch").value = view.epoch;
  drawCursor(view.epoch);
  drawStatus(view.epoch);
  drawSignals(view.epoch, GAINS[view.gain], view.hidden);
}

function goTo(epoch) {
  show(epoch);
  listPlace = view.epoch;
}

function redraw() {
  find("#scorer").value = find("#printer").textContent = scorer;
  if (canStartFromReference) find("#base").value = work.base;
  drawHypnogram();
  drawStatistics();
  show(view.epoch);
}

function drawStatus(epoch) {
  const [status, shares] = [find("#status"), find("#probabilities")];
  const [stage, edit, before] = [stageOf(epoch), checked.get(epoch), baseStages()[epoch]];
  status.replaceChildren();
  addText(status, stageName(stage), { tag: "b", className: "stage", borderColor: night.colours[stage] });
  addText(status, `Epoch ${epoch}`, { tag: "b" });
  addText(status, clockText(epoch * EPOCH_SECONDS));
  let origin = night.unsure.includes(epoch) ? "by the model, unsure" : "by the model";
  if (work.base === "reference") origin = "by the reference";
  if (edit) {
    const verb = stage === before ? "confirmed" : `changed from ${stageName(before)}`;
    origin = edit.scorer ? `${verb} by ${edit.scorer}` : verb;
  }
  addText(status, origin, { tag: "i" });
  if (night.reference) {
    const theirs = night.reference.names[night.reference.stages[epoch]] ?? "?";
    addText(status, `model ${stageName(night.stages[epoch])}, reference ${theirs}`, { tag: differs(epoch) ? "mark" : "i" });
  }
  const faults = faultsAt(epoch).map(([channel, flag]) => `${channel}: ${flag.replaceAll("_", " ")}`);
  status.title = addText(status, faults.join(", "), { className: "fault" }).textContent;

  shares.replaceChildren();
  night.probabilities[epoch].forEach((share, code) => {
    const percent = `${Math.round(100 * share)}%`;
    const backgroundImage = `linear-gradient(90deg, ${night.colours[code]} ${percent}, var(--faint) 0)`;
    addText(shares, `${stageName(code)} ${percent}`, { backgroundImage });
  });
}

function setStage(stage) {
  addEdits([{ epoch: view.epoch, stage, scorer }]);
  listPlace = view.epoch++;
  redraw();
}

function undoOrRedo(isRedo) {
  const epoch = isRedo ? moveStep(undone, work.steps) : moveStep(work.steps, undone);
  returnInList(epoch);
  listPlace = view.epoch = epoch ?? view.epoch;
  redraw();
}

function showNext(list, isBack) {
  const epoch = nextInList(list, isBack ? view.epoch : listPlace, isBack);
  if (epoch !== undefined) return goTo(epoch);
  show(view.epoch);
  find("#status .fault").before(addText(find("#status"), endOfList(list, isBack), { tag: "mark" }));
  if (isBack) return;
  if (list === UNSURE) list.rank = -1;
  else listPlace = -1;
}

function changeGain(steps) {
  view.gain = within(view.gain + steps, GAINS.length);
  show(view.epoch);
}

const SCORING = new Map([
  ...Object.entries(night.keys).map(([key, stage]) => [key, () => setStage(stage)]),
  ["x", () => setStage(UNSCORED)],
  ["enter", () => setStage(stageOf(view.epoch))],
]);
const ACTIONS = new Map([
  ...SCORING,
  ...LISTS.map((list) => [list.key, (shift) => showNext(list, shift)]),
  ["arrowleft", (shift) => goTo(view.epoch - (shift ? EPOCHS_IN_A_LEAP : 1))],
  ["arrowright", (shift) => goTo(view.epoch + (shift ? EPOCHS_IN_A_LEAP : 1))],
  ["home", () => goTo(0)],
  ["end", () => goTo(EPOCHS - 1)],
  ["z", undoOrRedo],
  ["y", () => undoOrRedo(true)],
  ["+", () => changeGain(1)],
  ["=", () => changeGain(1)],
  ["-", () => changeGain(-1)],
]);

function onKey(event) {
  const [key, { target }] = [event.key.toLowerCase(), event];
  if (target.matches("#scorer, #epoch")) {
    if (key === "enter" || key === "escape") return target.blur();
    if (target.id === "scorer" || !/^[a-z]$/.test(key) || !ACTIONS.has(key)) return;
    target.blur(); // A letter is no part of an epoch's number.
  }
  const isTheBrowsers = event.altKey || ((event.ctrlKey || event.metaKey) && key !== "z" && key !== "y");
  if (isTheBrowsers || !ACTIONS.has(key) || (key === "enter" && target.matches("button, a, summary"))) return;
  event.preventDefault();
  // A key that is held down must not vouch for epochs that nobody saw.
  if (event.repeat && !key.startsWith("arrow")) return;
  ACTIONS.get(key)(event.shiftKey);
  find("#signals")?.scrollIntoView({ block: "nearest" });
}

function onClick(event) {
  const control = event.target.closest("button, summary, a, [type=checkbox]");
  const key = control?.dataset.key;
  // Nor must the second half of a double click.
  if (key && !(event.detail > 1 && SCORING.has(key))) ACTIONS.get(key)(event.shiftKey);
  if (event.detail) control?.blur(); // After a click, Enter confirms again.
}

function onPointer(event) {
  if (event.buttons !== 1) return;
  const { left, width } = find("#marks").getBoundingClientRect();
  goTo(Math.floor(((event.clientX - left) / width) * EPOCHS));
}

async function onFiles(files) {
  for (const file of [...files]) {
    try {
      tell(`${file.name}: ${await loadCorrections(file)}`);
    } catch (error) {
      tell(`${file.name} was not loaded. ${error.message} Choose a file that was downloaded from this night's page.`);
    }
  }
  find("#file").value = ""; // Or choosing the same file again would do nothing.
  redraw();
}

const on = (selector, type, listener) => find(selector)?.addEventListener(type, listener);

document.addEventListener("keydown", onKey);
document.addEventListener("click", onClick);
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  onFiles(event.dataTransfer.files);
});
on("#marks", "pointerdown", onPointer);
on("#marks", "pointermove", onPointer);
on("#load", "click", () => find("#file").click());
on("#file", "change", ({ target }) => onFiles(target.files));
on("#download", "click", () => {
  downloadCorrections();
  redraw();
});
on("#epoch", "focus", ({ target }) => target.select());
on("#epoch", "change", ({ target }) => {
  goTo(Math.round(Number(target.value || view.epoch)));
  target.blur();
});
on("#scorer", "change", ({ target }) => {
  const earlierName = scorer;
  setScorer(target.value);
  askWhoseEdits(earlierName);
  redraw();
});
on("#base", "change", ({ target }) => {
  startFrom(target.value);
  storeWork();
  target.blur();
  redraw();
});
for (const box of document.querySelectorAll("#channels input")) box.checked = !view.hidden.includes(box.value);
on("#channels", "change", () => {
  view.hidden = [...document.querySelectorAll("#channels input:not(:checked)")].map((box) => box.value);
  show(view.epoch);
});
// The same night may be open in another tab.
window.addEventListener("storage", ({ key }) => {
  if (key !== WORK_KEY && key !== SCORER_KEY) return;
  restoreWork();
  redraw();
});
window.addEventListener("beforeunload", (event) => {
  if (!find("#unsaved").hidden && isOnlyInBrowser()) event.preventDefault();
});

restoreWork();
drawOverview();
offerEarlierWork();
redraw();
