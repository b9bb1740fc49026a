// The lists of epochs to look at, and the way through them.

const differs = (epoch) => {
  const [ours, theirs] = [night.stages[epoch], night.reference.stages[epoch]];
  return ours !== UNSCORED && theirs !== UNSCORED && night.reference.merged[ours] !== theirs;
};

// A name is also the id of the list's strip. The unsure epochs go by rank, the others by the clock.
const LISTS = [
  { key: "d", name: "unsure", epochs: night.unsure, rank: -1 },
  { key: "f", name: "faulty", epochs: night.faulty },
  ...(night.reference ? [{ key: "n", name: "disputed", epochs: range(EPOCHS).filter(differs) }] : []),
];
const [UNSURE] = LISTS;

const openEpochs = (list) => list.epochs.filter((epoch) => !checked.has(epoch));

// Returns the next epoch that is not checked. Going back skips nothing, for a second look.
function nextInList(list, from, isBack) {
  const { epochs } = list;
  if (list !== UNSURE) {
    return isBack ? epochs.findLast((epoch) => epoch < from) : openEpochs(list).find((epoch) => epoch > from);
  }
  const isOpen = (epoch, rank) => rank > list.rank && !checked.has(epoch);
  const rank = isBack ? list.rank - 1 : epochs.findIndex(isOpen);
  if (rank >= 0) list.rank = rank;
  return epochs[rank];
}

// After an undo, the way goes on from the epoch that is open again.
function returnInList(epoch) {
  const rank = UNSURE.epochs.indexOf(epoch);
  if (rank >= 0) UNSURE.rank = Math.min(UNSURE.rank, rank);
}

function endOfList(list, isBack) {
  const open = openEpochs(list).length;
  if (!list.epochs.length) return `No epoch is ${list.name}.`;
  if (isBack) return `There is no earlier ${list.name} epoch.`;
  if (!open) return `Done: every ${list.name} epoch is checked.`;
  return `End of the ${list.name} epochs, ${open} unchecked. ${list.key.toUpperCase()} starts again.`;
}
