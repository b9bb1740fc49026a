// The whole night on one clock. Only the hypnogram and the strips below it follow the corrections.

const TICK_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440];
const MOST_TICKS = 12;

const across = (seconds) => `${(100 * seconds) / (EPOCHS * EPOCH_SECONDS)}%`;

function drawOverview() {
  if (night.reference) drawStages(find("#reference"), night.reference.stages, night.reference);
  drawHypnodensity();
  drawFaults();
  drawClock();
  drawLights();
}

function drawHypnodensity() {
  const addPath = newDrawing(find("#hypnodensity"), EPOCHS, 1);
  // Each layer is filled down to zero, over the taller ones, so that no seam shows.
  night.levels.forEach((stage, level) => {
    const below = night.levels.slice(level);
    const tops = night.probabilities.map((row) => below.reduce((top, each) => top - row[each], 1));
    const outline = tops.map((top) => `V${top.toFixed(3)}h1`).join("");
    addPath(`M0 1${outline}V1z`, { fill: night.colours[stage] });
  });
}

function drawFaults() {
  for (const [channel, flags] of night.faults) {
    const row = addText(find("#overview"), "", { tag: "div", className: "row strip faults" });
    find("#checked").before(row);
    addText(addText(row, "", { tag: "div", className: "labels" }), `faults in ${channel}`).title = channel;
    newDrawing(row, EPOCHS, 1)(bars((epoch) => flags[epoch], 0, 1));
  }
}

function drawClock() {
  const length = EPOCHS * EPOCH_SECONDS;
  const step = 60 * (TICK_MINUTES.find((minutes) => length <= 60 * minutes * MOST_TICKS) ?? 2880);
  for (let at = (step - ((night.clock ?? 0) % step)) % step; at <= length; at += step) {
    addText(find("#clock"), clockText(at).slice(0, -3), { left: across(at) });
  }
}

function drawLights() {
  ["off", "on"].forEach((word, index) => {
    const at = night.lights[index];
    if (at === null || at < 0 || at > EPOCHS * EPOCH_SECONDS) return;
    const look = { tag: "div", className: `lights ${word}`, left: across(at) };
    addText(addText(find("#marks"), "", look), `lights ${word}`);
  });
}

function drawStages(row, stages, { names, colours, levels }) {
  const count = levels.length;
  const addPath = newDrawing(row, EPOCHS, count);
  addPath(bars((epoch) => stages[epoch] === UNSCORED, 0, count), { class: "unscored" });
  addPath(range(count).map((level) => `M0 ${level + 0.5}H${EPOCHS}`).join(""), { class: "grid" });
  const steps = stages.map((stage, epoch) => {
    const isJoined = epoch > 0 && stages[epoch - 1] !== UNSCORED;
    return stage === UNSCORED ? "" : `${isJoined ? "V" : `M${epoch} `}${levels.indexOf(stage) + 0.5}h1`;
  });
  addPath(steps.join(""), { class: "steps" });
  for (const label of row.querySelectorAll(".labels span")) label.remove();
  levels.forEach((stage, level) => {
    const look = { fill: colours[stage], stroke: colours[stage], "stroke-width": 0.4, "data-stage": names[stage] };
    addPath(bars((epoch) => stages[epoch] === stage, level + 0.25, 0.5), look);
    addText(row.querySelector(".labels"), names[stage], { top: `${(100 * (level + 0.5)) / count}%` });
  });
}

function drawStrip(name, epochs) {
  const marked = new Set(epochs);
  newDrawing(find(`#${name}`), EPOCHS, 1)(bars((epoch) => marked.has(epoch), 0, 1));
}

function drawHypnogram() {
  drawStages(find("#hypnogram"), range(EPOCHS).map(stageOf), night);
  drawStrip("checked", checked.keys());
  for (const list of LISTS) drawStrip(list.name, openEpochs(list));

  const edits = [...checked.values()];
  const changed = edits.filter(({ epoch, stage }) => stage !== baseStages()[epoch]);
  const by = edits.some((edit) => edit.scorer) ? scorersOf(edits) : "a person";
  const left = LISTS.map((list) => `${openEpochs(list).length} of ${list.epochs.length} ${list.name}`);
  find("#progress").textContent =
    `${checked.size} of ${EPOCHS} epochs checked by ${by}, ${changed.length} changed. Left: ${left.join(", ")}.`;
  find("#unfiled").hidden = !isOnlyInBrowser();
}

function drawCursor(epoch) {
  const place = { left: across(epoch * EPOCH_SECONDS), width: across(EPOCH_SECONDS) };
  Object.assign(find("#cursor").style, place);
}
