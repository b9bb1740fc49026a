import numpy as np

import sleepzoo as sz
from sleepzoo.simulation import Site
from sleepzoo.simulation.faults import degrade

SITE = Site(channels=("C4-M1", "F4-M1", "C3-M2", "EMG chin"), sampling_rate=100)


def signals(recording):
    return np.array([signal.load() for signal in recording.signals])


def test_a_faulty_site_records_the_same_sleep_differently():
    faulty = Site(channels=SITE.channels, sampling_rate=100, faults=1)
    one, other = (sz.simulate_night(0.1, 1, site=site) for site in (SITE, faulty))
    np.testing.assert_array_equal(one.hypnogram.stages, other.hypnogram.stages)
    assert not np.allclose(signals(one.recording()), signals(other.recording()))


def test_faults_follow_the_seed_keep_the_gaps_and_leave_the_original():
    clean = signals(sz.simulate_night(0.1, site=SITE).recording())
    arrays = dict(zip(SITE.channels, clean, strict=True))
    arrays["C4-M1"][500:900] = np.nan
    recording = sz.Recording.from_arrays(arrays, sampling_rate=100)
    before = signals(recording)
    for seed in range(12):
        after = signals(degrade(recording, seed))
        np.testing.assert_array_equal(np.isfinite(after), np.isfinite(before))
        np.testing.assert_array_equal(after, signals(degrade(recording, seed)))
    np.testing.assert_array_equal(signals(recording), before)


def test_some_faults_lie_at_a_shared_reference():
    recording = sz.simulate_night(0.1, site=SITE).recording()
    added = [signals(degrade(recording, seed)) - signals(recording) for seed in range(40)]
    assert any(
        each[0].any() and np.allclose(each[0], each[1], atol=0.01) and not each[2].any()
        for each in added
    )
