"""Lists of events, stated times, and the files of Wonambi and YASA."""

from datetime import UTC

import mne
import pytest
import yasa

from sleepzoo import SleepzooError, SleepzooWarning, read_hypnogram
from sleepzoo.io import is_hypnogram
from sleepzoo.io.hypnograms import is_model_output
from tests.io.hypnograms.samples import (
    NAMES,
    START,
    at,
    lines,
    luna_xml,
    numbered,
    runs,
    save,
    spelled,
)

pytestmark = pytest.mark.filterwarnings("error::sleepzoo.SleepzooWarning")

LATE = ["?"] * 4 + NAMES[:-4]


def labels(path, **options):
    return list(read_hypnogram(path, start=START, epochs=len(NAMES), **options).labels)


def events(header, template):
    """Return a row for each of 30 events, at odd moments in long stretches of N2 and REM."""
    onsets = [round(41.3 * n + 7 * (n * n % 5), 1) for n in range(30)]
    rows = (
        template.format(t=t, d=d, end=t + d, n=int(t // 30) + 1, at=at(0, t), s=s, half=d / 20)
        for t, d, s in zip(onsets, [11, 24.5, 16] * 10, ["N2"] * 20 + ["REM"] * 10, strict=True)
    )
    return lines(*header, *rows)


@pytest.mark.parametrize(
    "text",
    [
        events(["onset,duration,type,stage"], "{t},{d},OA,{s}"),
        events(["Start,End,Stage"], "{t},{end},{s}"),
        events(["Start,Duration,Stage,Channel"], "{t},{half},2,C4"),
        events(["time;stage;amplitude"], "{at:%H:%M:%S};{s};55"),
        events(["Epoch,Stage,Event"], "{n},{s},Hypopnea"),
        events(["Epoch,Stage,Type,Duration"], "{n},{s},OA,{d}"),
        events(["Stage,Event"], "{s},Arousal"),
        events([], "{t}\t{d}\t{s}"),
        events(["Signal ID: Flow", ""], "{at:%H:%M:%S},000-{at:%H:%M:%S},900; {d};RERA; {s}"),
        "1.1 2020-01-01\n - Scored again by R. and W.\n",
        numbered(["id,line,time,off,count,wake"], "1,{n},{at:%H:%M:%S},0,{s},1", [0, 1, 7] * 9),
    ],
    ids=lambda text: text[:26],
)
def test_a_table_that_only_names_stages_is_no_hypnogram(tmp_path, text):
    path = save(tmp_path, "a.txt", text)
    assert not is_hypnogram(path)
    with pytest.raises(SleepzooError, match="holds no sleep stages"):
        read_hypnogram(path, scheme="aasm")


@pytest.mark.parametrize(
    "text",
    [
        numbered(["onset,stage,event"], "{t},{s},Snore"),
        numbered(["onset,duration,stage"], "{t},0.5,{s}"),
        numbered(["onset,duration,stage"], "{t},0.004,{s}"),
        lines("onset,stage,position", *runs("{onset},{s},Supine"), "1410,W,Supine"),
    ],
    ids=range(4),
)
def test_a_hypnogram_may_have_events_or_markers(tmp_path, text):
    assert labels(save(tmp_path, "a.csv", text)) == NAMES


def test_the_start_of_mnes_text(tmp_path):
    onsets, origin = [30 * n for n in range(44)], at(4).replace(tzinfo=UTC)
    mne.Annotations(onsets, 30, NAMES[:44], origin).save(tmp_path / "a.txt", verbose="error")
    assert labels(tmp_path / "a.txt") == LATE
    assert read_hypnogram(tmp_path / "a.txt").start == at(4)


@pytest.mark.parametrize(
    ("head", "times"),
    [
        (f"EPOCH=30.0s\nSTART={at(4):%Y/%m/%d-%H:%M:%S}", 1),
        (f"EPOCH=10.0s\nSTART={at(4):%Y/%m/%d-%H:%M:%S}", 3),
        (f"Start time: {at(4):%d.%m.%Y %H:%M:%S}", 1),
        (f"# start = {at(4):%I:%M:%S %p}\nstage", 1),
    ],
)
def test_a_start_and_a_step_above_a_list(tmp_path, head, times):
    rows = (name for name in NAMES[:44] for _ in range(times))
    assert labels(save(tmp_path, "a.txt", lines(head, *rows))) == LATE


def test_the_rows_own_clock_outranks_a_stated_start(tmp_path):
    text = numbered([f"Start time: {at(-10)}", "time,stage"], "{at},{s}")
    assert labels(save(tmp_path, "a.csv", text)) == NAMES


def test_a_start_that_is_not_followed_is_told(tmp_path):
    with pytest.warns(SleepzooWarning, match=r"its start.*cannot be read"):
        labels(save(tmp_path, "a.txt", lines("START=Sunday at 23:59", *NAMES)))
    with pytest.warns(SleepzooWarning, match="began at 23.57.30"):
        read_hypnogram(save(tmp_path, "a.xml", luna_xml()), start=at(20))


@pytest.mark.parametrize("header", [["class\tinstance\tchannel\tstart\tstop\tmeta"], []])
@pytest.mark.parametrize("by_clock", [False, True])
def test_lunas_open_stop_lasts_until_the_next_stage_or_the_end(tmp_path, header, by_clock):
    stages = {0: "W", 1: "W", 2: "W", 3: "N1", 4: "N2", 9: "N2", 40: "R"}
    starts = {n: f"{at(n):%H:%M:%S}" if by_clock else 30 * n for n in stages}
    rows = (f"{stage}\t.\t.\t{starts[n]}\t...\t." for n, stage in stages.items())
    path = save(tmp_path, "a.annot", lines(*header, *rows))
    assert labels(path) == ["W"] * 3 + ["N1"] + ["N2"] * 36 + ["REM"] * 8
    with pytest.warns(SleepzooWarning, match="until the recording ends"):
        assert len(read_hypnogram(path, start=START)) == 41


def wonambi(**raters):
    epoch = "<epoch><epoch_start>{}</epoch_start><epoch_end>{}</epoch_end><stage>{}</stage></epoch>"
    parts = [f"<annotations><dataset><start_time>{START.isoformat()}</start_time></dataset>"]
    for name, stages in raters.items():
        epochs = (epoch.format(30 * n, 30 * n + 30, stage) for n, stage in enumerate(stages))
        parts += [f'<rater name="{name}"><stages>', *epochs, "</stages></rater>"]
    return lines(*parts, "</annotations>")


def test_wonambis_raters(tmp_path):
    ann = spelled("Wake,NREM1,NREM2,NREM3,NREM3,REM,Movement")
    hypnogram = read_hypnogram(save(tmp_path, "a.xml", wonambi(ann=ann, new=["Unknown"] * 48)))
    assert (list(hypnogram.labels), hypnogram.scorer, hypnogram.start) == (NAMES, "ann", START)
    path = save(tmp_path, "a.xml", wonambi(ann=ann, bo=["Wake"] * 48))
    assert labels(path, scorer="Bo") == ["W"] * 48
    with pytest.raises(SleepzooError, match="'ann', 'bo'"):
        read_hypnogram(path)


def test_yasas_json(tmp_path):
    path = tmp_path / "a.json"
    values = spelled("WAKE,N1,N2,N3,N3,REM,ART")[:44]
    yasa.Hypnogram(values, start=str(at(4)), scorer="ann").to_json(path)
    assert (labels(path), read_hypnogram(path).scorer, is_model_output(path)) == (
        LATE,
        "ann",
        False,
    )
    yasa.Hypnogram(["WAKE", "REM"], n_stages=3, freq="1min", scorer="YASA").to_json(path)
    hypnogram = read_hypnogram(path)
    assert (list(hypnogram.labels), hypnogram.classes) == (["W", "W", "REM", "REM"], 3)
    assert is_model_output(path)
