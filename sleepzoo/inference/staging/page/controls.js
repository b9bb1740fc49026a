// The keys, the buttons and the mouse.

const GAINS = [0.1, 0.25, 0.5, 0.7, 1, 1.4, 2, 3, 5, 10];
const EPOCHS_IN_A_LEAP = 10;
const view = { epoch: 0, gain: GAINS.indexOf(1), rank: -1 };

const within = (value, count) => Math.max(0, Math.min(value, count - 1));

function show(epoch) {
  view.epoch = within(epoch, EPOCHS);
  find("#epoch").value = view.epoch;
  drawCursor(view.epoch);
  drawStatus(view.epoch);
  drawSignals(view.epoch, GAINS[view.gain]);
}

function drawStatus(epoch) {
  const [status, shares] = [find("#status"), find("#probabilities")];
  const [stage, edit] = [stageOf(epoch), checked.get(epoch)];
  status.replaceChildren();
  addText(status, stageName(stage), { tag: "b", className: "stage", borderColor: night.colours[stage] });
  addText(status, `Epoch ${epoch}`, { tag: "b" });
  addText(status, clockText(epoch * EPOCH_SECONDS));
  let origin = mostDoubtful.has(epoch) ? "by the model, doubtful" : "by the model";
  if (edit) {
    const verb = stage === night.stages[epoch] ? "confirmed" : `changed from ${stageName(night.stages[epoch])}`;
    origin = `${verb} by ${edit.scorer || "you"}`;
  }
  addText(status, origin, { tag: "i" });
  const faults = faultsAt(epoch).map(([channel, flag]) => `${channel}: ${flag.replaceAll("_", " ")}`);
  addText(status, faults.join(", "), { className: "fault" });

  shares.replaceChildren();
  night.probabilities[epoch].forEach((share, code) => {
    const percent = `${Math.round(100 * share)}%`;
    const backgroundImage = `linear-gradient(90deg, ${night.colours[code]} ${percent}, var(--faint) 0)`;
    addText(shares, `${stageName(code)} ${percent}`, { backgroundImage });
  });
}

function setStage(stage) {
  addEdit(view.epoch, stage);
  drawHypnogram();
  show(view.epoch + 1);
}

function undo() {
  const edit = undoEdit();
  drawHypnogram();
  show(edit?.epoch ?? view.epoch);
}

// Goes down the model's list, past what is checked. Going back skips nothing, for a second look.
function showDoubtful(isBack) {
  const isOpen = (epoch, rank) => rank > view.rank && !checked.has(epoch);
  const rank = isBack ? view.rank - 1 : night.doubtful.findIndex(isOpen);
  view.rank = Math.max(rank, -1);
  show(night.doubtful[view.rank] ?? view.epoch);
}

function changeGain(steps) {
  view.gain = within(view.gain + steps, GAINS.length);
  show(view.epoch);
}

const ACTIONS = new Map([
  ["arrowleft", (shift) => show(view.epoch - (shift ? EPOCHS_IN_A_LEAP : 1))],
  ["arrowright", (shift) => show(view.epoch + (shift ? EPOCHS_IN_A_LEAP : 1))],
  ["home", () => show(0)],
  ["end", () => show(EPOCHS - 1)],
  ["d", showDoubtful],
  ...night.names.map((_, stage) => [String(stage), () => setStage(stage)]),
  ["w", () => setStage(0)],
  ...(night.names.includes("REM") ? [["r", () => setStage(night.names.indexOf("REM"))]] : []),
  ["x", () => setStage(UNSCORED)],
  ["enter", () => setStage(stageOf(view.epoch))],
  ["z", undo],
  ["+", () => changeGain(1)],
  ["=", () => changeGain(1)],
  ["-", () => changeGain(-1)],
]);

function onKey(event) {
  const key = event.key.toLowerCase();
  if (event.target.matches("input")) {
    if (key === "enter" || key === "escape") event.target.blur();
    return;
  }
  const isTheBrowsers = event.altKey || ((event.ctrlKey || event.metaKey) && key !== "z");
  if (isTheBrowsers || !ACTIONS.has(key) || (key === "enter" && event.target.matches("button"))) return;
  event.preventDefault();
  // A key that is held down must not vouch for epochs that nobody saw.
  if (event.repeat && !key.startsWith("arrow")) return;
  ACTIONS.get(key)(event.shiftKey);
  find("#viewer").scrollIntoView({ block: "nearest" });
}

function onPointer(event) {
  if (event.buttons !== 1) return;
  const { left, width } = find("#marks").getBoundingClientRect();
  show(Math.floor(((event.clientX - left) / width) * EPOCHS));
}

function showCorrections() {
  loadCorrections();
  find("#scorer").value = scorer;
  drawHypnogram();
  show(view.epoch);
}

document.addEventListener("keydown", onKey);
find("#marks").addEventListener("pointerdown", onPointer);
find("#marks").addEventListener("pointermove", onPointer);
find("#marks").addEventListener("click", () => find("#viewer").scrollIntoView({ block: "nearest" }));
find("#epoch").addEventListener("change", ({ target }) => show(Math.round(Number(target.value))));
find("#scorer").addEventListener("change", ({ target }) => {
  setScorer(target.value);
  show(view.epoch);
});
for (const button of document.querySelectorAll("button")) {
  button.addEventListener("click", (event) => {
    (ACTIONS.get(button.dataset.key) ?? downloadCorrections)(event.shiftKey);
    if (event.detail) button.blur(); // After a click, Enter confirms again.
  });
}
// The same night may be open in another tab.
window.addEventListener("storage", showCorrections);

drawOverview();
showCorrections();
