import numpy as np
import pytest

import sleepzoo as sz

pytestmark = pytest.mark.filterwarnings("error")

NIGHT = np.repeat([0, 2, 0, 2, -1, 2, 4, 3, 4, 2, 0], [30, 19, 1, 15, 1, 54, 20, 100, 40, 50, 10])


def test_cycles_worked_out_on_paper():
    cycles = sz.Hypnogram(NIGHT, lights_off=300).cycles()
    assert cycles[["cycle", "epoch", "onset", "minutes", "REM_minutes"]].to_numpy().tolist() == [
        [1, 30, 900, 55, 10],
        [2, 140, 4200, 70, 20],
    ]
    assert sz.Hypnogram([0, 0]).cycles().empty
    with pytest.raises(sz.SleepzooError, match="three classes"):
        sz.Hypnogram([0, 1], classes=2).cycles()


def test_bouts_begin_at_lights_off_and_end_at_an_unscored_epoch():
    night = sz.Hypnogram(NIGHT, lights_off=300)
    bouts, numbers = night.bouts(), night.statistics()
    assert bouts.iloc[0].tolist() == ["W", 10, 300, 10]
    assert bouts.query("stage == 'N2'")["minutes"].tolist() == [9.5, 7.5, 27, 25]
    assert (numbers["N2_bouts"], numbers["N2_mean_bout_length"]) == (4, 17.25)
    assert (numbers["sleep_onset_latency"], numbers["latency_to_persistent_sleep"]) == (10, 28)
