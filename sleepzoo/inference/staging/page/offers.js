// Questions and news above the night, and the corrections that other pages left in this browser.

const OLD_PREFIX = "sleepzoo:";

// Shows a sentence until it is closed, or the button for its action is pressed.
function addNotice(parent, text, label, action) {
  const notice = addText(parent, `${text} `, { tag: "p", className: "warning" });
  if (action) {
    addText(notice, label, { tag: "button" }).addEventListener("click", () => {
      notice.remove();
      action();
      redraw();
    });
  }
  addText(notice, "Close", { tag: "button" }).addEventListener("click", () => notice.remove());
}

function tell(text) {
  find("#news").replaceChildren();
  addNotice(find("#news"), text);
}

// Adds someone's edits as one step, and says what that did.
function takeOver(edits) {
  const replaced = edits.filter(({ epoch, stage }) => checked.has(epoch) && stageOf(epoch) !== stage);
  addEdits(edits);
  const conflict = ` That replaced the stage of ${counted(replaced.length, "epoch")} checked here; Z undoes it.`;
  return `Loaded ${counted(edits.length, "checked epoch")}.${replaced.length ? conflict : ""}`;
}

function storedUnder(prefix) {
  try {
    const keys = Object.keys(localStorage).filter((key) => key.startsWith(prefix) && key !== WORK_KEY);
    return keys.sort().map((key) => [key, readStored(key)]);
  } catch {
    return [];
  }
}

// What was decided here after the other work is not asked again.
function offer(parent, edits, origin, changedAt = 0) {
  const isWanted = (edit) => !checked.has(edit.epoch) || (isNews(edit) && changedAt > work.changedAt);
  if (!edits.some(isWanted)) return;
  const text = `This browser has ${counted(edits.length, "correction")} by ${scorersOf(edits)} ${origin}.`;
  addNotice(parent, text, "Use them", () => tell(takeOver(edits)));
}

function offerEarlierWork() {
  for (const [, other] of storedUnder(WORK_PREFIX)) {
    if (!night.recording || other?.recording !== night.recording) continue;
    // The other page may show another part of the recording, or other classes.
    const edits = other.edits
      .filter(({ stage }) => stage === UNSCORED || night.names.includes(other.names[stage]))
      .map(({ epoch, stage, scorer }) => ({
        epoch: epoch + other.first - night.first,
        stage: night.names.indexOf(other.names[stage]),
        scorer,
      }));
    const origin = `from another page of this recording (${other.name || "no name"}, ${other.model})`;
    offer(find("#offers"), edits.filter(isInNight), origin, other.work.changedAt);
  }
  // The first release noted no recording, so only the very same result is recognised.
  for (const [key, other] of storedUnder(OLD_PREFIX)) {
    const edits = [...lastEdits(other?.edits ?? []).values()];
    if (!edits.every((edit) => isInNight(edit) && edit.stage < night.names.length)) continue;
    const some = edits.slice(0, 5).map(({ epoch }) => epoch);
    if (key === OLD_PREFIX + night.oldId) offer(find("#offers"), edits, "from an earlier page of this night");
    else offer(find("#unknown div"), edits, `in epochs such as ${some.join(", ")}`);
  }
  find("#unknown").hidden = !find("#unknown p");
}

// A new name may be a corrected typo or the next person, and only the user knows which.
function askWhoseEdits(earlierName) {
  find("#credits").replaceChildren();
  for (const name of new Set([earlierName, ""])) {
    const count = lastEdits(editsBy(name)).size;
    if (!scorer || name === scorer || !count) continue;
    const text = `${counted(count, "epoch")} checked earlier ${name ? `by ${name}` : "without a name"}.`;
    addNotice(find("#credits"), text, `Credit to ${scorer}`, () => creditToScorer(name));
  }
}
