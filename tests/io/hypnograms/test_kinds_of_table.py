"""Tables are told apart by what they hold: epochs, changes, events, several recordings."""

from datetime import timedelta

import mne
import pytest

from sleepzoo import SleepzooError, SleepzooWarning, read_hypnogram
from sleepzoo.io import is_hypnogram
from tests.io.hypnograms.samples import NAMES, RK, STAGES, START, at, lines, numbered, runs, save

pytestmark = pytest.mark.filterwarnings("error")
DIGITS = [stage.replace("M", "?") for stage in RK]


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: read_hypnogram(
        save(tmp_path, "night.csv", text), **{"start": START, **options}
    )


@pytest.mark.parametrize("head", [[], ["Night 2"], ["nr,anna,ben"]])
def test_a_columns_number_is_not_taken_for_its_name(read, head):
    text = numbered(head, "{n},0,{s}", STAGES)
    assert read(text, column=3, scheme="aasm").stages.tolist() == STAGES


def test_a_column_that_is_named_by_a_number_keeps_its_name(read):
    with pytest.warns(SleepzooWarning, match="by its name"):
        assert read(numbered(["epoch,1,2"], "{n},W,{s}"), column=2).labels == NAMES


@pytest.mark.parametrize(
    "text",
    [
        lines("onset,stage", *runs("{onset},{s}")),
        lines("epoch,stage", *runs("{first},{s}")),
        lines("onset,duration,label", *runs("{onset},0,{s}", DIGITS)),
        lines("onset,duration,label", *runs("{onset},0.004,{s}")),
        lines(*(f"{at(0, int(r[2:])):%H:%M:%S},{r[0]}" for r in runs("{s},{onset}", DIGITS))),
        lines("onset,stage", *runs("{onset},{s}", RK)).replace(",3", ",N3").replace(",4", ",N3"),
        lines("onset,stage", "95.5,Cough", "120,Arousal", "100,Artefact", *runs("{onset},{s}")),
        lines(*runs("{first},{s}")),
    ],
    ids=lambda text: text[:24],
)
def test_a_change_lasts_until_the_next(read, text):
    assert read(text).stages.tolist() == STAGES[:-1]  # The last row lasts one epoch.


def test_sleep_edfs_nights_as_tables_of_changes(shared, read):
    for path in sorted((shared / "data/hypnograms").glob("*.edf"))[::4]:
        notes = mne.read_annotations(path)
        text = lines("onset,stage", *(f"{n['onset']},{n['description']}" for n in notes))
        known = int(notes.onset[-1] // 30)
        for table in (text, text.replace("stage 4", "stage 3")):
            assert read(table).labels[:known] == read_hypnogram(path).labels[:known]


def test_two_readings_are_named_with_the_arguments_that_settle_them(read):
    text = "onset,stage\n0,W\n30,W\n150,W\n240,N2\n360,N2\n"
    with pytest.raises(SleepzooError, match=r"62% .* step=30\..*changes=True"):
        read(text)
    assert " ".join(read(text, step=30).labels) == "W W ? ? ? W ? ? N2 ? ? ? N2"
    assert read(text, changes=True).labels == ["W"] * 8 + ["N2"] * 5


@pytest.mark.parametrize(
    ("text", "epochs", "changes"),
    [
        ("onset,stage\n0,W\n90,N2\n", "W ? ? N2", "W W W N2"),
        ("onset,stage\n0,W\n30,N1\n150,N2\n", "W N1 ? ? ? N2", "W N1 N1 N1 N1 N2"),
        ("epoch,stage\n1,W\n4,N1\n6,N2\n", "W ? ? N1 ? N2", "W W W N1 N1 N2"),
    ],
)
def test_two_or_three_rows_do_not_show_which_kind_they_are(read, text, epochs, changes):
    with pytest.warns(SleepzooWarning, match=r"read as changes.*step=30\."):
        assert read(text).labels == changes.split()
    assert read(text, step=30).labels == epochs.split()
    assert read(text, changes=True).labels == changes.split()


def test_a_few_rows_with_one_reading_are_read(read):
    assert read("onset,stage\n0,W\n30,N1\n").labels == ["W", "N1"]
    with pytest.warns(SleepzooWarning, match="30 s grid"):  # So they cannot be epochs.
        assert read("onset,stage\n0,W\n95,N2\n").labels == ["W", "W", "W", "N2"]


def test_durations_that_leave_most_of_the_night_unscored_are_doubted(read):
    with pytest.raises(SleepzooError, match=r"duration \(epochs\)"):
        read(lines("onset,duration,stage", *runs("{onset},{n},{s}")))
    text = "onset,duration,stage\n0,30,W\n120,30,N1\n210,30,N2\n300,30,W\n"
    with pytest.warns(SleepzooWarning, match="changes=True"):
        assert read(text).labels.count("?") == 7
    assert "?" not in read(text, changes=True).labels


@pytest.mark.parametrize("days", [1, 30, 100])
def test_a_stage_of_days_among_epochs_is_one_epoch(read, days):
    text = numbered(["onset,duration,event"], "{t},30,{s}").replace(
        "\n60,30", f"\n60,{days * 86400}"
    )
    with pytest.warns(SleepzooWarning, match="without a duration"):
        assert read(text).labels == NAMES


@pytest.mark.parametrize("column", ["session", "subject", "Durchgang"])
@pytest.mark.parametrize(
    ("time", "first", "second"),
    [
        ("onset", ["0", "30"], "{t}"),
        ("epoch", ["1", "2"], "{n}"),
        ("time", [at(0) - timedelta(days=1), at(1) - timedelta(days=1)], "{at}"),
        ("time", ["14:00:00", "14:00:30"], "{at:%H:%M:%S}"),
    ],
)
def test_several_recordings_are_refused_until_one_is_chosen(read, column, time, first, second):
    head = [f"{column},{time},stage", *(f"rest,{cell},W" for cell in first)]
    text = numbered(head, f"sleep,{second},{{s}}")
    with pytest.raises(SleepzooError, match=f"'{column}': 'rest', 'sleep'.*recording="):
        read(text)
    assert read(text, recording="sleep").labels == NAMES
    with pytest.raises(SleepzooError, match="no rows of the recording 'nap'"):
        read(text, recording="nap")


def test_recordings_that_take_turns_or_have_no_column(read):
    text = numbered(["who,visit,onset,stage"], "a,1,{t},{s}\na,2,{t},W\nb,1,{t},W")
    with pytest.raises(SleepzooError, match="'visit'"):
        read(text, recording="a")
    assert read(text, recording=["a", 1]).labels == NAMES
    with pytest.raises(SleepzooError, match="begin again at entry 3"):
        read(numbered(["onset,stage", "0,W", "30,W"], "{t},{s}"))


def test_a_column_that_changes_within_a_night_names_no_recordings(read):
    rows = [f"{30 * i},{name},{i // 24},{c}" for i, name in enumerate(NAMES) for c in ("C3", "C4")]
    assert read(lines("onset,stage,session,channel", *rows)).labels == NAMES


@pytest.mark.parametrize("row", ["{n},{s}", "{at:%H:%M:%S},{s}", "{t},30,{s}"])
@pytest.mark.parametrize("has_header", [True, False])
def test_digits_beside_w_are_stages_under_any_header(read, row, has_header):
    names = {"{n}": "epoch", "{at": "time", "{t}": "onset,duration"}[row[:3]]
    assert read(numbered([f"{names},label"] * has_header, row, DIGITS)).labels == NAMES


@pytest.mark.parametrize("column", ["stage", "event"])
@pytest.mark.parametrize("duration", [30, 0])
@pytest.mark.parametrize(
    "event", ["85,14,Cough", "100,0,Left", "90,30,Talk", "100,4,Awake", "100,5,Movement", "160,3,2"]
)
def test_other_events_among_the_stages_are_skipped(read, column, duration, event):
    text = numbered([f"onset,duration,{column}", event], f"{{t}},{duration},{{s}}")
    assert read(text).labels == NAMES


@pytest.mark.parametrize("event", ["100,4,2", "100,0,1", "0,1440,Sleep", "90,60,Light"])
def test_an_event_may_be_named_like_a_stage(read, event):
    assert read(numbered(["onset,duration,event", event], "{t},30,{s}")).labels == NAMES


@pytest.mark.parametrize("column", ["stage", "event"])
def test_an_unknown_word_in_the_place_of_a_stage_is_not_skipped(read, column):
    for rows in (numbered([], "{t},{s}"), lines(*runs("{onset},{s}"))):
        with pytest.raises(SleepzooError, match="Ébren"):
            read(f"onset,{column}\n" + rows.replace("W", "Ébren"))


@pytest.mark.parametrize("column", ["stage", "event"])
def test_an_unknown_word_among_runs_of_any_length_is_not_skipped(read, column):
    with pytest.raises(SleepzooError, match="Ébren"):
        read(f"onset,duration,{column}\n0,62,N1\n62,47,Ébren\n109,71,N2\n")


def test_stages_that_are_events_win_over_the_stage_in_which_each_event_lies(read):
    head = ["Sleep Stage,Time [hh:mm:ss],Event,Duration[s]", f"W,{at(1, 23):%H:%M:%S},AROUSAL,14"]
    assert read(numbered(head, "{s},{at:%H:%M:%S},{s},30")).labels == NAMES


def test_a_scorers_doubts(read):
    labels = ["W", "1 (uncertain)", "2", "2 or 3 (unscorable)", "unscorable", "1 (unscorable)"]
    text = numbered(["epoch_start_time_sec\t30-sec_epoch_sleep_stage"], "{t}\t{s}", labels)
    assert read(text).labels == ["W", "N1", "N2", "?", "?", "?"]


def test_a_clock_that_a_spreadsheet_has_shortened_still_warns_of_a_shift(read):
    text = numbered(["onset,stage,time"], "{t},{s},{at:%d/%m/%Y %H:%M}")
    assert read(text).labels == NAMES
    with pytest.warns(SleepzooWarning, match=r"\+30 min"):
        read(text, start=START - timedelta(minutes=30.5))


BEATS = [0.9 * n + 0.03 * (n * n % 7) for n in range(100)]


@pytest.mark.parametrize(
    "text",
    [
        "References\n----\nDoe, A., Roe, R., Poe, W. and Moe, M. (2001). On made-up things.\n"
        "Zoe, W., Joe, R., Loe, R. (2002). More on made-up things. A Journal, 6, 103.\n",
        "1. Definitions. You may copy the work and share it.\n"
        "2. Limits. You may not sell the work to anyone.\n3. That is all that there is to say.\n",
        "These nights were recorded in our own lab.\nThe files use the codes that follow below.\n"
        "stage,code\nW,0\nN1,1\nN2,2\nREM,5\n",
        lines("RPoint,Type,epoch,stage", *(f"{t * 256:.0f},1,{t // 30 + 1},2" for t in BEATS)),
        lines("seconds,quality,stage", *(f"{t:.3f},1,N2" for t in BEATS)),
        lines("time,pulse", *(f"{t},{60 + t % 5}" for t in range(100))),
        "time 1.0\nW 0\nN1 1\nN2 2\nN3 3\nREM 4\nArt -1\n",
        '[{"Sampling_rate_hz": 256}, [{"Channel_name": "C4"}]]',
    ],
    ids=lambda text: text[:12],
)
def test_what_lies_beside_hypnograms_is_none(tmp_path, text):
    assert not is_hypnogram(save(tmp_path, "night.txt", text))


def test_a_stage_for_each_second_or_with_long_notes_is_a_hypnogram(read):
    rows = (f"{t},{t // 30 + 1},{NAMES[t // 30]}" for t in range(1440))
    assert read(lines("seconds,epoch,stage", *rows)).labels == NAMES
    assert read(numbered(["time,stage,RR"], "{t},{s},14")).labels == NAMES
    assert (
        read(numbered(["stage,note"], "{s},looked at twice by the second scorer")).labels == NAMES
    )


@pytest.mark.parametrize(
    "text",
    [
        numbered(["time,stage", ",Lights off"], "{at:%H:%M:%S},{s}"),
        numbered(["23:57:10,Lights off"], "{at:%H:%M:%S},{s}"),
        numbered(["onset,stage"], "{t},{s}") + "Total,33840\n",
        numbered([], "{t} Stadium {s}", DIGITS),
        numbered([f"{n * 2.3:.1f},1.5,spindle" for n in range(400)], "{t},30,{s}"),
        lines("onset,duration,label", *runs("{onset}.2,{length}.1,{s}", DIGITS)),
        lines("onset,label", *(f"{15 * n},{DIGITS[n // 2]}" for n in range(96))),
        lines(*(name.replace("N3", "Tiefschlaf") for name in NAMES)),
    ],
    ids=lambda text: text[:24],
)
def test_more_tables_as_people_write_them(read, text):
    assert read(text).labels == NAMES


def test_sessions_without_times_are_not_joined(read):
    with pytest.raises(SleepzooError, match="'session'"):
        read(numbered(["session,stage", "a,W", "a,W"], "b,{s}"))


def test_codes_among_events_take_a_scheme(read):
    text = numbered(["onset,duration,value", "95,10,Cough"], "{t},30,{s}", STAGES)
    assert read(text, scheme="aasm").labels == NAMES
