import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pytest

from sleepzoo import Recipe, Recording, SleepzooError, SleepzooWarning, Step, load_dataset
from sleepzoo.core.channels.montage import Montage, Slot
from sleepzoo.datasets import (
    cache_folder,
    cache_size,
    clear_cache,
    prepare_nights,
)
from sleepzoo.datasets.cache import file_hashes, storage
from tests.datasets.builders import RATE, make_night, noise, noise_recording, write_night

RECIPE = Recipe()
TWO = Recipe(Montage((Slot("eeg", required=True), Slot("eog"))))
on_linux = pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="reads /proc")


@pytest.fixture(autouse=True)
def empty_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("SLEEPZOO_HOME", str(tmp_path_factory.mktemp("home")))


def prepare(nights, recipe=RECIPE, **options):
    return [each.prepared for each in prepare_nights(nights, recipe, progress=False, **options)]


def entries():
    return sorted(cache_folder().glob("*.night"))


def assert_same(cached, direct):
    assert (cached.channels, cached.kinds) == (direct.channels, direct.kinds)
    for name in ("features", "flags", "usable"):
        np.testing.assert_array_equal(getattr(cached, name), getattr(direct, name), strict=True)


def never_called():
    raise AssertionError("the signals were loaded")


def test_a_hit_equals_the_recipes_result_and_loads_no_signals():
    night = make_night("a", fingerprint="abc")
    with pytest.warns(SleepzooWarning, match="no channel"):
        prepare([night], TWO)
        (cached,) = prepare(
            [replace(night, name="b", source=never_called)], replace(TWO, context=5)
        )
        assert_same(cached, TWO.prepare(night.recording()))
    assert cached.channels == ("C4-M1", None)


def test_cached_features_act_as_an_array():
    night = make_night("a")
    features = pickle.loads(pickle.dumps(prepare([night])[0].features))
    direct = RECIPE.prepare(night.recording()).features
    windows = np.array([[0, 0, 1], [4, 5, 5]])
    rows = (2, -1, slice(1, 4), slice(None, None, -2), slice(0), [], [3, 2], windows, windows[0])
    mixed = ((..., slice(5)), (1, 0, 7), (1, slice(None), [2, 3]), (slice(2), 0, [1, 2]), None, ())
    for index in (*rows, *mixed, np.arange(6) > 3):
        np.testing.assert_array_equal(features[index], direct[index], strict=True)
    features[:2][:] = 0
    np.testing.assert_array_equal(features * 2, direct * 2)
    with pytest.raises(SleepzooError, match="read-only"):
        features *= 2
    assert (len(features), features.shape, features.max()) == (6, direct.shape, direct.max())


def test_whatever_changes_the_features_changes_the_key():
    night = make_night("a", labels=["C4-M1", "C3-M2"], fingerprint="abc")
    swapped = replace(night, aliases={"C4-M1": "C3-M2", "C3-M2": "C4-M1"})
    hinted = [
        make_night("a", source=lambda each=each: each.recording()) for each in (night, swapped)
    ]
    cases = [
        (night, RECIPE, None),
        (night, RECIPE, "C3-M2"),
        (night, replace(RECIPE, sampling_rate=50), None),
        (make_night("b", fingerprint="abd"), RECIPE, None),
        (replace(night, mains=60), RECIPE, None),
        *((each, RECIPE, None) for each in (swapped, *hinted)),
    ]
    for each, recipe, channels in cases:
        (cached,) = prepare([each], recipe, channels=channels)
        assert_same(cached, recipe.prepare(each.recording(), channels))
    assert len(entries()) == len(cases)


@pytest.mark.parametrize("settled", [0, 3600])
def test_a_file_is_known_by_its_content(tmp_path, monkeypatch, settled):
    monkeypatch.setattr(file_hashes, "_SETTLED_SECONDS", settled)
    write_night(tmp_path, "a", seed=1)
    write_night(tmp_path, "copy", seed=1)
    nights = load_dataset(tmp_path)
    prepare(nights)
    assert len(entries()) == 1
    os.utime(write_night(tmp_path, "a", seed=2), (1, 1))
    assert_same(prepare(nights)[0], RECIPE.prepare(nights[0].recording()))


def test_an_unchanged_file_is_hashed_once(tmp_path, monkeypatch):
    monkeypatch.setattr(file_hashes, "_SETTLED_SECONDS", 0)
    for number in range(12):
        write_night(tmp_path, f"s{number}")
    expected = [night.recording().fingerprint() for night in load_dataset(tmp_path)]
    load_dataset(tmp_path).split()
    monkeypatch.setattr(Recording, "fingerprint", lambda _: never_called())
    assert [night.content_hash() for night in load_dataset(tmp_path)] == expected


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:20],
        lambda data: data[: len(data) // 2],
        lambda data: data[:-1],
        lambda data: bytes(len(data)),
        lambda data: data.replace(b'"format": 3', b'"format": 4'),
        lambda data: data.replace(b'"format": 3', b'"format": 2'),
        lambda data: data.replace(b"C4-M1", b"C3-M1"),
        lambda data: data[:4096] + bytes(512) + data[4608:],
        lambda data: data[:-5] + b"\0" + data[-4:],
    ],
)
def test_a_damaged_or_newer_entry_is_prepared_again(damage):
    night = make_night("a")
    prepare([night])
    (path,) = entries()
    whole = path.read_bytes()
    path.write_bytes(damage(whole))
    assert path.read_bytes() != whole
    prepare([night])
    assert path.read_bytes() == whole


def test_an_entry_that_is_cut_while_in_use_is_an_error_and_no_crash():
    (cached,) = prepare([make_night("a")])
    held, whole = np.asarray(cached.features), cached.features[:]
    os.truncate(*entries(), 200)
    np.testing.assert_array_equal(held, whole)
    for index in (5, slice(None), np.arange(3), (..., 0)):
        with pytest.raises(SleepzooError, match="cut short"):
            cached.features[index]


def test_racing_writers_never_show_half_an_entry(tmp_path):
    direct = RECIPE.prepare(noise_recording("a", epochs=40))

    def write_and_read(_):
        storage.write_entry(tmp_path / "one.night", direct)
        return np.array_equal(
            storage.read_entry(tmp_path / "one.night").prepared.features, direct.features
        )

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(write_and_read, range(60)))
    assert len(list(tmp_path.iterdir())) == 1


def test_worker_processes_fill_the_cache_alike(tmp_path):
    for name, seed in zip("abcd", [1, 1, 2, 3], strict=True):
        write_night(tmp_path, name, seed=seed)
    nights = load_dataset(tmp_path)
    for night, cached in zip(nights, prepare(nights, n_jobs=2), strict=True):
        assert_same(cached, RECIPE.prepare(night.recording()))
    assert len(entries()) == 3


def test_bad_nights_among_fifty_are_all_named_and_can_be_skipped(tmp_path):
    write_night(tmp_path, "unreadable")
    write_night(tmp_path, "breathing", labels=["Airflow"])
    bad = [
        *load_dataset(tmp_path),
        make_night("lazy", labels=["SpO2"]),
        make_night("misfit", source=lambda: noise_recording(0, epochs=9)),
    ]
    (tmp_path / "unreadable.edf").write_bytes(b"not an EDF")
    good = [make_night(f"s{number}", fingerprint="same") for number in range(46)]
    with pytest.raises(SleepzooError, match=r"(?s)4 problems.*46 usable") as error:
        prepare(good + bad)
    assert all(night.name in str(error.value) for night in bad)
    with pytest.warns(SleepzooWarning, match="4 problems"):
        assert [each.night for each in prepare_nights(bad + good, RECIPE, skip_bad=True)] == good


def test_the_order_of_channels_and_a_nan_stretch_do_no_harm():
    signals = {label: noise(label, 6) for label in ("C4-M1", "E1-M2")}
    gap = {label: samples.copy() for label, samples in signals.items()}
    for samples in gap.values():
        samples[60 * RATE : 90 * RATE] = np.nan
    plain, reordered, gapped = prepare(
        [
            make_night(
                name,
                fingerprint=name,
                source=lambda arrays=arrays: Recording.from_arrays(arrays, sampling_rate=RATE),
            )
            for name, arrays in {
                "a": signals,
                "b": dict(reversed(signals.items())),
                "c": gap,
            }.items()
        ],
        TWO,
    )
    assert_same(reordered, plain)
    assert gapped.usable.tolist() == [True, True, False, True, True, True]
    assert np.isfinite(gapped.features).all()
    np.testing.assert_array_equal(gapped.features[gapped.usable], plain.features[gapped.usable])


def test_no_patient_field_or_file_name_is_stored(tmp_path, monkeypatch):
    monkeypatch.setattr(file_hashes, "_SETTLED_SECONDS", 0)
    path = write_night(tmp_path, "Roe", patient=edfio.Patient(code="MRN4711", name="Jane_Roe"))
    assert b"Jane_Roe" in path.read_bytes()
    with pytest.warns(SleepzooWarning, match="Roe: .*no channel"):
        prepare(load_dataset(tmp_path), TWO)
    stored = b"".join(file.name.encode() + file.read_bytes() for file in cache_folder().iterdir())
    assert b"C4-M1" in stored
    assert not any(word in stored for word in (b"Roe", b"MRN4711", tmp_path.name.encode()))


def test_a_notice_comes_once_for_all_its_nights_and_again_from_the_cache():
    nights = [make_night(name) for name in "abcde"]
    for _ in range(2):
        with pytest.warns(SleepzooWarning) as notices:
            prepare(nights, TWO)
        (notice,) = notices
        assert str(notice.message).startswith("a, b, c and 2 more: there is no channel")


def test_a_notice_about_several_channels_names_each_night_once():
    nights = [make_night(name, labels=("C4-M1", "E1-M2")) for name in "ab"]
    with pytest.warns(SleepzooWarning) as notices:
        prepare(nights, replace(TWO, steps=(Step("notch"),)))
    (notice,) = notices
    assert str(notice.message).startswith("a, b: The notch")


def test_an_entry_of_format_1_is_read():
    prepared, notices = storage.read_entry(Path(__file__).with_name("format_1.night"))
    assert prepared.features[:].tolist() == [[[0, 1, 2], [3, 4, 5]], [[6, 7, 8], [9, 10, 11]]]
    assert (prepared.channels, prepared.kinds) == (("C4-M1", None), ("eeg", "eog"))
    assert (prepared.flags.tolist(), prepared.usable.tolist()) == ([0, 1], [True, False])
    assert notices == ("a notice.",)


@pytest.mark.parametrize("name", ["format_2.night", "format_3.night"])
def test_later_entries_are_read_with_flags_above_one_byte(name):
    prepared, _ = storage.read_entry(Path(__file__).with_name(name))
    assert prepared.features[:].tolist() == [[[0, 1, 2], [3, 4, 5]], [[6, 7, 8], [9, 10, 11]]]
    assert (prepared.flags.tolist(), prepared.usable.tolist()) == ([0, 257], [True, False])


def test_a_cache_that_cannot_be_written_names_the_way_out(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SLEEPZOO_HOME", str(tmp_path / "file"))
    with pytest.raises(SleepzooError, match=r"cannot be written.*SLEEPZOO_HOME"):
        prepare([make_night("a")])


def test_clearing():
    assert clear_cache() == 0
    (cached,) = prepare([make_night("a")])
    size = entries()[0].stat().st_size
    assert (cache_size(), clear_cache(), cache_size(), entries()) == (size, size, 0, [])
    with pytest.raises(SleepzooError, match="Run again"):
        cached.features[0]


@on_linux
def test_thousands_of_nights_hold_no_files_open_and_no_pages():
    def resident_bytes():
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    night = make_night("a", stages=[2] * 20, fingerprint="abc")
    prepare([night])
    files, memory = len(list(Path("/proc/self/fd").iterdir())), resident_bytes()
    cached = prepare([replace(night, source=never_called) for _ in range(2000)])
    read = sum(each.features[:].nbytes for each in cached)
    assert len(list(Path("/proc/self/fd").iterdir())) <= files
    assert resident_bytes() - memory < read / 20
