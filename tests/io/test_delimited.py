import random
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from sleepzoo import SleepzooError, SleepzooWarning, load_dataset, read_recording
from sleepzoo.io import is_recording
from tests.io.damage import damaged

pytestmark = pytest.mark.filterwarnings("error", "ignore::sleepzoo.SleepzooWarning")

RATE = 256
VALUES = np.random.default_rng(0).normal(0, 30, (10 * RATE, 2)).round(2)
SECONDS = np.arange(len(VALUES)) / RATE
START = datetime(2021, 3, 14, 23, 59, 57)
MOMENTS = [START + timedelta(seconds=each) for each in SECONDS]
JITTER = np.random.default_rng(1).uniform(-0.4, 0.4, len(SECONDS)) / RATE


def table(header="Time,AF7,AF8", times=SECONDS, values=VALUES):
    rows = [f"{at},{a},{b}" for at, (a, b) in zip(times, values, strict=True)]
    return "\n".join([header, *rows, ""])


def saved(folder, text, encoding="utf-8"):
    (folder / "a.csv").write_bytes(text.encode(encoding))
    return folder / "a.csv"


def samples(recording):
    return np.stack([recording.signal(label).load() for label in ("AF7", "AF8")], axis=1)


FORMS = {
    "seconds": (table(), None),
    "ms": (table("time_ms,AF7,AF8", (SECONDS * 1000).round()), None),
    "units row": (table("Time,AF7,AF8\nms,uV,uV", (SECONDS * 1000).round()), None),
    "millivolts": (table("Time (s),AF7 [mV],AF8_mV", values=VALUES / 1000), None),
    "rounded": (table(times=SECONDS.round(2)), None),
    "jitter": (table(times=SECONDS + JITTER), None),
    "bursts": (table(times=np.arange(len(SECONDS)) // 12 * 12 / RATE), None),
    "iso": (table("TimeStamp,AF7,AF8", MOMENTS), START),
    "whole seconds": (table(times=[f"{at:%Y-%m-%dT%H:%M:%S}+01:00" for at in MOMENTS]), START),
    "clock": (table(times=[f"{at:%I:%M:%S.%f %p}" for at in MOMENTS]), START.replace(1985, 1, 1)),
    "dates": (table(times=[f"{at:%d/%m/%Y %H:%M:%S.%f}" for at in MOMENTS]), START),
    "blank units": (table("Time,AF7,AF8\n[s],-,-"), None),
    "german": (table().replace(",", ";").replace(".", ",").replace("\n", "\r\n"), None),
    "spaces": (table().replace(",", "  "), None),
    "stated": (table("%Exported 2024\n%Sample Rate = 256 Hz\n,AF7,AF8", range(len(VALUES))), None),
    "markers": (table("Time,AF7,AF8,Marker").replace("\n1.0,", "\n1.0,,,blink\n1.0,"), None),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_gives_its_samples_rate_and_start(tmp_path, form):
    text, start = FORMS[form]
    file = saved(tmp_path, text, "utf-16" if form == "german" else "utf-8")
    recording = read_recording(file)
    assert is_recording(file)
    assert recording.labels == ["AF7", "AF8"]
    assert (recording.signals[0].sampling_rate, recording.start) == (RATE, start)
    np.testing.assert_allclose(samples(recording), VALUES, rtol=1e-6)


@pytest.mark.parametrize("scale", [1, 1000])
def test_lost_rows_keep_their_place_in_unix_time(tmp_path, scale):
    kept = np.ones(len(VALUES), bool)
    kept[[100, 700]] = kept[1000:1500] = False
    text = table(times=(1615766397 + SECONDS[kept]) * scale, values=VALUES[kept])
    with pytest.warns(SleepzooWarning, match="UTC"):
        recording = read_recording(saved(tmp_path, text))
    assert recording.start == START
    np.testing.assert_allclose(samples(recording), np.where(kept[:, None], VALUES, np.nan), 1e-6)


@pytest.mark.parametrize("labels", [["AF7", "AF8"], ["AF7"]])
def test_empty_cells_keep_their_place_without_times(tmp_path, labels):
    frame = pd.DataFrame(VALUES, columns=["AF7", "AF8"])[labels]
    frame.iloc[:3] = frame.iloc[500:900] = np.nan
    recording = read_recording(saved(tmp_path, frame.to_csv(index=False)), sampling_rate=RATE)
    np.testing.assert_allclose(recording.signal("AF7").load(), frame["AF7"], rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "rate", "cause"),
    [
        (table("Index,AF7,AF8", range(len(VALUES))), None, "sampling_rate="),
        (table(times=range(len(VALUES))), None, "sampling_rate="),
        (table("Time (s),AF7,AF8"), 128, "256 Hz, not the stated 128"),
        (table().replace("\n9.0,", "\n9.0,oops"), None, "line 2306 has 'oops"),
        (table().replace("\n9.0,", "\n9,0,"), None, "line 2306 has more cells"),
        (table().replace("\n0.0,", "\nat 0.0,about "), None, "line 2 has 'about"),
        (table(times=SECONDS % 5), None, "goes back"),
        (table().replace("\n0.0,", "\n0.0,1,2,3,"), None, "line 2 has more cells"),
        ("C3," * 2100 + "\n" + ("1," * 2100 + "\n") * 5, 100, "2,048 signals"),
    ],
    ids=range(9),
)
def test_what_is_unclear_is_refused(tmp_path, text, rate, cause):
    with pytest.raises(SleepzooError, match=cause):
        read_recording(saved(tmp_path, text), sampling_rate=rate)


@pytest.mark.parametrize("header", ["epoch,AF7,AF8", "Time,AF7,AF8", "Time,stage,confidence"])
def test_a_table_of_epochs_is_no_recording(tmp_path, header):
    assert not is_recording(saved(tmp_path, table(header, np.arange(len(VALUES)) * 30)))


def test_a_folder_of_tables_is_a_dataset_given_their_rate(tmp_path):
    saved(tmp_path, "EEG\n" + "\n".join(map(str, VALUES.ravel()[:3000])))
    (tmp_path / "a.txt").write_text("N2\nN3\n")
    x, y, _ = load_dataset(tmp_path, sampling_rate=50).to_arrays()
    np.testing.assert_allclose(x.ravel(), VALUES.ravel()[:3000], rtol=1e-6)
    assert y.tolist() == [2, 3]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le"])
def test_a_unit_is_read_in_any_encoding(tmp_path, encoding):
    recording = read_recording(saved(tmp_path, table("Time,AF7 (µV),AF8 (µV)"), encoding))
    assert recording.labels == ["AF7", "AF8"]
    np.testing.assert_allclose(samples(recording), VALUES, rtol=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_cut_or_altered_tables_raise_nothing_else(tmp_path, form, rounds=8):
    data, generator = FORMS[form][0].encode()[:8000], random.Random(form)
    for number in range(rounds):
        (file := tmp_path / f"{number}.csv").write_bytes(damaged(data, generator))
        with suppress(SleepzooError):
            assert all(len(signal.load()) for signal in read_recording(file).signals)


@pytest.mark.parametrize("channels", [4, 8, 16])
@pytest.mark.parametrize("count_is_stated", [True, False])
@pytest.mark.parametrize("stamps", ["", ", 23:00:{:06.3f}"])
def test_openbcis_older_text_has_comments_and_no_labels(
    tmp_path, channels, count_is_stated, stamps
):
    values = np.random.default_rng(0).normal(0, 20, (500, channels)).round(2)
    head = ["%OpenBCI Raw EEG Data", *[f"%Number of channels = {channels}"] * count_is_stated]
    head += ["%Sample Rate = 250.0 Hz", "%Other Columns = EEG, and then the motion sensor"]
    rows = [
        f"{n % 256}, {', '.join(map(str, row))}, 0.1, 0.0, 1.0{stamps.format(n / 250)}"
        for n, row in enumerate(values)
    ]
    recording = read_recording(saved(tmp_path, "\n".join([*head, *rows, ""])))
    assert {signal.sampling_rate for signal in recording.signals} == {250}
    np.testing.assert_allclose([each.load() for each in recording.signals], values.T, atol=1e-4)


def test_a_byte_order_mark_before_a_long_table_with_typographic_signs(tmp_path):
    values = np.random.default_rng(0).normal(0, 30, 30_000).round(1)
    text = "C4-M1 (µV)\n" + "\n".join(map(str, values)).replace("-", "\N{MINUS SIGN}")
    (tmp_path / "a.csv").write_text(text, encoding="utf-8-sig")
    (signal,) = read_recording(tmp_path / "a.csv", sampling_rate=100).signals
    assert (signal.label, signal.unit) == ("C4-M1", "uV")
    np.testing.assert_allclose(signal.load(), values, atol=1e-4)
