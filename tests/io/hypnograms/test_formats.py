"""Every format gives the same night, however it was saved."""

import json
import re
from datetime import UTC, timedelta

import edfio
import mne
import numpy as np
import openpyxl
import pytest

from sleepzoo import SleepzooError, SleepzooWarning, read_hypnogram
from sleepzoo.io import is_hypnogram
from tests.io.hypnograms import samples
from tests.io.hypnograms.samples import NAMES, SAMPLES, STAGES, START, lines, save

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*stage_hum")
TABLES = [name for name in SAMPLES if name.endswith((".csv", ".tsv", "scoring.txt"))]


def stages(path, scheme=None, **options):
    return read_hypnogram(path, scheme, **{"start": START, **options}).stages.tolist()


def cells(name):
    return [re.split("[,\t]", line) for line in SAMPLES[name].splitlines()]


@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_however_its_text_was_saved(tmp_path, name):
    text = SAMPLES[name]
    assert is_hypnogram(save(tmp_path, name))
    saved = [(text, encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")]
    saved += [(text.replace("\n", end), "utf-8") for end in ("\r\n", "\r", "  \n\n ", "\r\r\n")]
    if not name.endswith((".xml", ".rml", "hero.json")):
        saved += [(text.upper(), "utf-8"), (text.lower(), "utf-8")]
    for variant, encoding in saved:
        assert stages(save(tmp_path, name, variant, encoding)) == STAGES, (variant, encoding)


@pytest.mark.parametrize("name", TABLES)
def test_each_table_as_a_spreadsheet_saves_it(tmp_path, name):
    rows = [["Night 4, scored in spring"], [], *cells(name)]
    text = lines(*(";".join(re.sub(r"^( ?\d+)\.(\d+)$", r"\1,\2", c) for c in r) for r in rows))
    assert stages(save(tmp_path, name, text)) == STAGES
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append([int(cell) if cell.isdigit() else cell for cell in row])
    workbook.save(tmp_path / "night.xlsx")
    assert stages(tmp_path / "night.xlsx") == STAGES


@pytest.mark.parametrize("name", ["night-nsrr.xml", "night-profusion.xml", "names.json", "n1.txt"])
def test_content_decides_and_not_the_name(tmp_path, name):
    assert stages(save(tmp_path, "scoring.edf", SAMPLES[name])) == STAGES


@pytest.mark.parametrize(
    "text",
    [
        lines("Scored on Monday", "stage", *NAMES),
        lines("# exported 2021", *NAMES),
        lines("```text", *NAMES, "```"),
        lines("stage", *(name.replace("?", '""') for name in NAMES)),
        lines(*(name.replace("?", "#N/A") for name in NAMES)),
        samples.numbered(["stage,note"], "{s},checked twice"),
        samples.numbered(['"onset","stage"'], '"{n}",{t},"{s}"'),
        samples.numbered(["onset,duration,stage", "s,-,-"], "{t},30,{s}"),
        samples.numbered([], "{t} 30 Sleep stage {s}"),
        samples.numbered(["time,stage"], "{at:%d %b %Y %H:%M:%S},{s}"),
        lines("onset (min),stage", *(f"{i / 2},{name}" for i, name in enumerate(NAMES))),
        lines("onset;stage", *(f"{30 * i:,};{name}" for i, name in enumerate(NAMES))),
        lines("elapsed,stage", *(f"{timedelta(seconds=30 * i)},{s}" for i, s in enumerate(NAMES))),
        lines("onset,stage", *reversed([f"{30 * i},{name}" for i, name in enumerate(NAMES)])),
        lines("onset\tstage", *(f"{30 * i:,.3f}\t{name}" for i, name in enumerate(NAMES))),
        lines("epoch,stage", "１,W", *(f"{n},{name}" for n, name in enumerate(NAMES[1:], 2))),
        lines("0", *NAMES),
        samples.numbered([",0"], "{i},{s}"),
        lines("W,lights off", *NAMES[1:]),
        lines("Night four\t\t\t\t\t", samples.luna(header=False)),
        lines(*(",".join(row[::-1]) for row in cells("other_language.csv"))),
        lines("stage,end", *samples.runs("{s},{end}")),
        lines("stage,duration (epochs)", *samples.runs("{s},{n}")),
        lines("first epoch,last epoch,stage", *samples.runs("{first},{last},{s}")),
        lines("class,start,stop", *samples.runs("{s},{onset},+{length}")),
        lines(*samples.runs("{s},{length}")),
    ],
    ids=lambda text: text[:24],
)
def test_lists_and_tables_as_people_write_them(tmp_path, text):
    assert stages(save(tmp_path, "night.txt", text)) == STAGES


@pytest.mark.parametrize("suffix", [".csv", ".txt"])
@pytest.mark.parametrize("origin", [None, START.replace(tzinfo=UTC)])
def test_annotations_saved_by_mne(tmp_path, suffix, origin):
    notes = mne.Annotations([60, 90], [30, 60], ["Sleep stage W", "Sleep stage 2"], origin)
    notes.save(tmp_path / f"night{suffix}")
    assert stages(tmp_path / f"night{suffix}") == [-1, -1, 0, 2, 2]


def test_isruc_workbook_keeps_its_side_cells_to_itself(tmp_path):
    workbook = openpyxl.Workbook()
    for row in cells("isruc.csv"):
        workbook.active.append(row)
    workbook.active["K1"], workbook.active["L1"], workbook.active["L2"] = "Age", 64, "M"
    workbook.save(tmp_path / "1_1.xlsx")
    assert stages(tmp_path / "1_1.xlsx") == STAGES


def test_annotations_inside_a_recording_among_other_events(tmp_path):
    notes = [edfio.EdfAnnotation(30 * i, 30, f"Sleep stage {s}") for i, s in enumerate(samples.RK)]
    notes += [edfio.EdfAnnotation(65, 3, "R"), edfio.EdfAnnotation(70, None, "Lights off@@C4")]
    edfio.Edf(
        [edfio.EdfSignal(np.zeros(30 * len(STAGES)), 1, label="C4-M1")],
        recording=edfio.Recording(startdate=START.date()),
        starttime=START.time().replace(microsecond=700_000),
        annotations=notes,
    ).write(tmp_path / "night.edf")
    hypnogram = read_hypnogram(tmp_path / "night.edf")
    assert hypnogram.stages.tolist() == STAGES
    assert hypnogram.start == START + timedelta(seconds=0.7)


def test_the_first_sleep_edf_kept_its_stages_as_a_signal(tmp_path):
    codes = np.array(samples.RK_CODES, dtype=float)
    signal = edfio.EdfSignal(codes, 1 / 30, label="Hypnogram", physical_range=(0, 9))
    edfio.Edf([signal], data_record_duration=30).write(tmp_path / "sc4002e0.hyp")
    assert stages(tmp_path / "sc4002e0.hyp") == STAGES


def test_a_bids_sidecar_gives_the_codes(tmp_path):
    text = samples.numbered(["onset\tduration\tstage"], "{t}\t30\t{s}", samples.RK_CODES)
    path = save(tmp_path, "sub-1_events.tsv", text)
    with pytest.raises(SleepzooError, match="integer codes"):
        read_hypnogram(path)
    levels = dict(enumerate(["Wake", "N1", "N2", "N3", "Stage 4", "REM sleep", "Movement"]))
    path.with_suffix(".json").write_text(json.dumps({"stage": {"Levels": levels}}))
    assert stages(path) == STAGES


def test_the_human_column_is_used_and_named_unless_another_is_chosen(tmp_path):
    path = save(tmp_path, "boas_events.tsv")
    with pytest.warns(SleepzooWarning, match="'stage_hum' is used"):
        assert read_hypnogram(path).scorer == "stage_hum"
    assert set(stages(path, column="Stage_AI")) == {0}
    with pytest.raises(SleepzooError, match=r"no column 'x'.*'stage_ai'"):
        read_hypnogram(path, column="x")


def test_equal_columns_and_scorers_must_be_chosen(tmp_path):
    for header, second in (("anna,ben\n", "ben"), ("", "2")):
        path = save(tmp_path, "a.csv", header + "W,N1\nN2,N2\n")
        with pytest.raises(SleepzooError, match="column="):
            read_hypnogram(path)
        assert stages(path, column=second) == [1, 2]
    path = save(tmp_path, "b.csv", "onset,stage,scorer\n0,W,anna\n0,N1,ben\n")
    with pytest.raises(SleepzooError, match="scorer="):
        read_hypnogram(path)
    assert stages(path, scorer="ben") == [1]


@pytest.mark.parametrize(
    "text",
    [
        "Notes on the study.\nNobody slept well.\n",
        "recording,hypnogram,subject\na.edf,a.txt,1\nb.edf,b.txt,2\n",
        "participant_id\tage\tsex\nsub-1\t41\tM\nsub-2\t39\tF\n",
        "id,sex\nanna,W\nben,M\n",
        "onset,duration,event\n12.5,14,Hypopnea\n80,3,Arousal\n",
        '{"PowerLineFrequency": 50}',
        "<html><body></body></html>",
        "Signal ID: SpO2\nRate: 4 s\n\n23:00:00,000; 96\n",
    ],
    ids=lambda text: text[:12],
)
def test_other_files_are_no_hypnograms(tmp_path, text):
    path = save(tmp_path, "other.txt", text)
    assert not is_hypnogram(path)
    with pytest.raises(SleepzooError, match=r"other\.txt"):
        read_hypnogram(path)


def test_a_missing_file_or_a_folder_is_no_hypnogram(tmp_path):
    assert not is_hypnogram(tmp_path / "none.txt")
    assert not is_hypnogram(tmp_path)
