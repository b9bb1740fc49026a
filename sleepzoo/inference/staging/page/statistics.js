// The night's numbers, after the corrections. A test holds them to core/sleep_statistics.py.

const WAKE = 0;
const REM = night.names.indexOf("REM");
// In epochs: Feinberg and Floyd's 15 minutes of NREM and 5 of REM.
const [LEAST_NREM, LEAST_REM] = [30, 10];

const minutes = (epochs) => (epochs * EPOCH_SECONDS) / 60;
const countOf = (stages, wanted) => stages.filter((stage) => stage === wanted).length;
const isAsleep = (stage) => stage > WAKE;

// The epochs between the lights marks. A missing mark is the end of what is scored.
function inBed(stages) {
  const isScored = (stage) => stage !== UNSCORED;
  const ends = [Math.max(stages.findIndex(isScored), 0), stages.findLastIndex(isScored) + 1];
  const edge = (at, side) => (at === null ? ends[side] : Math.max(Math.round(at / EPOCH_SECONDS), 0));
  return stages.slice(...night.lights.map(edge));
}

function countCycles(stages) {
  const remPeriods = [];
  let nrem = 0;
  for (const stage of stages.filter(isAsleep)) {
    if (stage !== REM) {
      nrem++;
      continue;
    }
    if (nrem >= LEAST_NREM) remPeriods.push(1);
    else if (remPeriods.length) remPeriods[remPeriods.length - 1]++;
    nrem = 0;
  }
  return remPeriods.filter((length, number) => number === 0 || length >= LEAST_REM).length;
}

function statisticsOf(wholeNight) {
  const stages = inBed(wholeNight);
  const scored = stages.filter((stage) => stage !== UNSCORED);
  const sleep = stages.filter(isAsleep).length;
  const [onset, end] = [stages.findIndex(isAsleep), stages.findLastIndex(isAsleep)];
  const ifAsleep = (epochs) => (sleep ? minutes(epochs) : NaN);
  const numbers = {
    time_in_bed: minutes(stages.length),
    total_sleep_time: minutes(sleep),
    sleep_efficiency: (100 * sleep) / stages.length,
    sleep_onset_latency: ifAsleep(onset),
    rem_latency: stages.includes(REM) ? minutes(stages.indexOf(REM) - onset) : NaN,
    wake_after_sleep_onset: ifAsleep(countOf(stages.slice(onset), WAKE)),
    wake_in_sleep_period: ifAsleep(countOf(stages.slice(onset, end), WAKE)),
    awakenings: scored.filter((stage, at) => stage === WAKE && isAsleep(scored[at - 1])).length,
    sleep_cycles: REM < 0 ? NaN : countCycles(stages),
    unscored_minutes: minutes(stages.length - scored.length),
  };
  night.names.forEach((name, stage) => {
    numbers[`${name}_minutes`] = minutes(countOf(stages, stage));
    numbers[`${name}_percent`] = (100 * countOf(stages, stage)) / sleep;
  });
  return numbers;
}

function numberText(key, number) {
  if (Number.isNaN(number)) return "none";
  // Python rounds an exact half to the even digit.
  if (/percent|efficiency/.test(key)) return `${(number % 1 === 0.25 ? number - 0.01 : number).toFixed(1)}%`;
  return /awakenings|cycles/.test(key) ? String(number) : `${number} min`;
}

// Accuracy and Cohen's kappa, over the epochs that both have scored.
function agreementText(stages) {
  const { stages: reference, merged, names } = night.reference;
  const both = range(EPOCHS).filter((epoch) => stages[epoch] !== UNSCORED && reference[epoch] !== UNSCORED);
  const [ours, theirs] = [both.map((epoch) => merged[stages[epoch]]), both.map((epoch) => reference[epoch])];
  const share = ours.filter((stage, at) => stage === theirs[at]).length / both.length;
  const pairs = names.reduce((sum, _, stage) => sum + countOf(ours, stage) * countOf(theirs, stage), 0);
  const chance = pairs / both.length ** 2;
  const kappa = chance < 1 ? ((share - chance) / (1 - chance)).toFixed(3) : "none";
  return `${numberText("percent", 100 * share)} of ${both.length} epochs, kappa ${kappa}`;
}

function drawStatistics() {
  const stages = range(EPOCHS).map(stageOf);
  const numbers = statisticsOf(stages);
  for (const cell of document.querySelectorAll("[data-statistic]")) {
    cell.textContent = numberText(cell.dataset.statistic, numbers[cell.dataset.statistic]);
  }
  const whose = work.base === "reference" ? "the reference" : "the model";
  find("#whose").textContent = checked.size ? `Sleep, by ${whose} with corrections` : `Sleep, as ${whose} staged it`;
  if (!night.reference) return;
  const corrected = checked.size ? ` With corrections: ${agreementText(stages)}.` : "";
  find("#agreement").textContent = `The model agrees with ${night.reference.name} on ${agreementText(night.stages)}.${corrected}`;
}
