// The whole night on one clock. Only the hypnogram and its two strips follow the corrections.

const TICK_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440];
const MOST_TICKS = 12;
const mostDoubtful = new Set(night.doubtful.slice(0, night.marked));

const across = (seconds) => `${(100 * seconds) / (EPOCHS * EPOCH_SECONDS)}%`;

function drawOverview() {
  night.levels.forEach((stage, level) => {
    const top = `${(100 * (level + 0.5)) / night.levels.length}%`;
    addText(find("#hypnogram .labels"), stageName(stage), { top });
  });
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
    find("#doubtful").before(row);
    addText(addText(row, "", { tag: "div", className: "labels" }), `faults in ${channel}`);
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

function drawHypnogram() {
  const count = night.levels.length;
  const addPath = newDrawing(find("#hypnogram"), EPOCHS, count);
  addPath(bars((epoch) => stageOf(epoch) === UNSCORED, 0, count), { class: "unscored" });
  addPath(range(count).map((level) => `M0 ${level + 0.5}H${EPOCHS}`).join(""), { class: "grid" });
  const steps = range(EPOCHS).map((epoch) => {
    const level = night.levels.indexOf(stageOf(epoch));
    const isJoined = epoch > 0 && stageOf(epoch - 1) !== UNSCORED;
    return level < 0 ? "" : `${isJoined ? "V" : `M${epoch} `}${level + 0.5}h1`;
  });
  addPath(steps.join(""), { class: "steps" });
  night.levels.forEach((stage, level) => {
    const colour = night.colours[stage];
    const look = { fill: colour, stroke: colour, "stroke-width": 0.4, "data-stage": stageName(stage) };
    addPath(bars((epoch) => stageOf(epoch) === stage, level + 0.25, 0.5), look);
  });

  const isOpen = (epoch) => mostDoubtful.has(epoch) && !checked.has(epoch);
  newDrawing(find("#doubtful"), EPOCHS, 1)(bars(isOpen, 0, 1));
  newDrawing(find("#checked"), EPOCHS, 1)(bars((epoch) => checked.has(epoch), 0, 1));
  const changed = [...checked.values()].filter(({ epoch, stage }) => stage !== night.stages[epoch]);
  const open = [...mostDoubtful].filter(isOpen).length;
  find("#progress").textContent =
    `${checked.size} of ${EPOCHS} epochs checked by a person, ${changed.length} changed. ` +
    `${open} of the ${mostDoubtful.size} most doubtful are left.`;
}

function drawCursor(epoch) {
  const place = { left: across(epoch * EPOCH_SECONDS), width: across(EPOCH_SECONDS) };
  Object.assign(find("#cursor").style, place);
}
