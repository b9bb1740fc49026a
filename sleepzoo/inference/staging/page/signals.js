// One epoch's signals. Only that epoch is unpacked, so that a long night opens at once.

const SAMPLES = EPOCH_SECONDS * night.rate;
const SLOW_WAVE_MICROVOLTS = 75;
const SCALE_BAR = 0.5; // of a lane
const packedSamples = [...document.querySelectorAll(".samples")].map((each) => each.textContent);

// Undoes _packed in write.py. A gap is NaN.
function samplesOf(index, epoch) {
  const letters = (SAMPLES * 4) / 3;
  const bytes = atob(packedSamples[index].slice(epoch * letters, (epoch + 1) * letters));
  const peak = night.channels[index].peaks[epoch];
  const codes = Int8Array.from(bytes, (letter) => letter.charCodeAt(0));
  return Array.from(codes, (code) => (code === -128 ? NaN : (peak * code * Math.abs(code)) / 127 ** 2));
}

const faultsAt = (epoch) =>
  night.faults.filter(([, flags]) => flags[epoch]).map(([channel, flags]) => [channel, flags[epoch]]);

function traceOutline(samples, middle, lane) {
  const points = samples.map((value, at) => {
    if (Number.isNaN(value)) return "";
    const isJoined = at > 0 && !Number.isNaN(samples[at - 1]);
    return `${isJoined ? "L" : "M"}${at} ${(middle + value / lane).toFixed(4)}`;
  });
  return points.join("");
}

function drawSignals(epoch, gain, hidden) {
  const row = find("#signals");
  if (!row) return;
  const shown = night.channels.filter(({ name }) => !hidden.includes(name));
  // In lanes, above the first trace and below the last: slow waves need room.
  const margin = shown.length < 3 ? 0.8 : 0.25;
  const height = shown.length + 2 * margin;
  const [labels, scales, axis] = [".labels", ".scales", "+ .axis"].map((part) => find(`#signals ${part}`));
  [labels, scales, axis].forEach((part) => part.replaceChildren());
  row.style.setProperty("--lanes", shown.length);
  find("#gain").textContent = `Gain ×${gain}`;

  const addPath = newDrawing(row, SAMPLES, height);
  const faults = new Map(faultsAt(epoch));
  shown.forEach(({ name }, index) => {
    if (faults.has(name)) addPath(`M0 ${margin + index}h${SAMPLES}v1H0z`, { class: "bad" });
  });
  for (const second of range(EPOCH_SECONDS + 1)) {
    addPath(`M${second * night.rate} 0V${height}`, { class: second % 5 ? "grid" : "grid five" });
    if (second % 5 === 0) addText(axis, `${second} s`, { left: `${(100 * second) / EPOCH_SECONDS}%` });
  }
  shown.forEach((channel, index) => {
    const [middle, lane] = [margin + index + 0.5, channel.lane / gain];
    if (channel.slowWaveLines) {
      const levels = [-0.5, 0.5].map((side) => middle + (side * SLOW_WAVE_MICROVOLTS) / lane);
      addPath(levels.map((level) => `M0 ${level}H${SAMPLES}`).join(""), { class: "slow-wave" });
    }
    const samples = samplesOf(night.channels.indexOf(channel), epoch);
    addPath(traceOutline(samples, middle, lane), { class: `trace ${channel.kind}` });
    const top = `${(100 * middle) / height}%`;
    addText(labels, channel.name, { top }).title = channel.name;
    const scale = `${Number((lane * SCALE_BAR).toPrecision(3))} ${channel.unit}`;
    addText(scales, scale, { top, height: `${(100 * SCALE_BAR) / height}%` });
  });
}
