import pytest

import sleepzoo as sz

LABEL, SPELLED = "a\x1b[31mb", r"a\x1b[31mb"


@pytest.fixture(scope="module")
def staging():
    signal = sz.simulate_night(hours=0.1).recording().signals[0]
    recording = sz.Recording.from_arrays({LABEL: signal.load()}, sampling_rate=signal.sampling_rate)
    return sz.stage(recording, channels={LABEL: "eeg"})


def test_a_result_spells_out_a_labels_control_characters(staging):
    explained = staging.explain(1, seconds=30, progress=False)
    for shown in (staging, repr(staging), staging.quality, staging.methods(), explained):
        assert SPELLED in str(shown)
        assert "\x1b" not in str(shown)
    assert staging.channels == (LABEL,)


def test_an_error_spells_them_out(tmp_path):
    with pytest.raises(sz.SleepzooError) as raised:
        sz.stage(tmp_path / f"{LABEL}.edf")
    assert SPELLED in str(raised.value)
