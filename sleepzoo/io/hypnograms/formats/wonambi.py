"""The XML in which Wonambi keeps the scores of each of a recording's raters."""

from xml.etree.ElementTree import Element

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.stages import UNSCORED_NAME
from sleepzoo.io.hypnograms.clock import stated_start
from sleepzoo.io.hypnograms.formats.xml_files import seconds_of, text_of
from sleepzoo.io.hypnograms.scoring import Entry, Request, Scoring


def read_wonambi(root: Element, request: Request) -> Scoring:
    """Read the epochs of the rater that the user names, or of the only one who has staged."""
    raters = {}
    for rater in root.iterfind("rater"):
        epochs = [_epoch(each, request) for each in rater.iterfind("stages/epoch")]
        if any(request.name_of(epoch.label) != UNSCORED_NAME for epoch in epochs):
            raters[text_of(rater, "name")] = epochs
    if not raters:
        raise request.no_stages("none of its raters has staged it")
    wanted = request.scorer
    chosen = [name for name in raters if wanted is None or name.casefold() == wanted.casefold()]
    if len(chosen) != 1:
        listed = ", ".join(repr(name[:40]) for name in raters)
        raise SleepzooError(f"{request.file} has stages by {listed}. Choose one with scorer=.")
    start = stated_start(text_of(root, "dataset/start_time"), request)
    return Scoring(raters[chosen[0]], origin=start, scorer=chosen[0] or None, doubt_gaps=True)


def _epoch(epoch: Element, request: Request) -> Entry:
    start, end = (seconds_of(epoch, tag, request) for tag in ("epoch_start", "epoch_end"))
    return Entry(text_of(epoch, "stage"), start, end - start)
