"""A stride or a seed that has no effect gets one warning, and one that has an effect gets none."""

import warnings

import pytest

import sleepzoo as sz
from sleepzoo.evaluation import Contender
from tests.evaluation.builders import QUIET, reader, toy_nights
from tests.inference import tiny


def idle(call, *arguments, **options):
    """Return the options of which a call says that they have no effect."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    said = [str(each.message) for each in caught]
    return [text.partition(" has no effect")[0] for text in said if " has no effect" in text]


@pytest.fixture(scope="module")
def one_epoch():
    return reader(dropout=0.3)


def test_stage_and_evaluate_warn_once(one_epoch):
    nights, both = toy_nights(2), ["stride=3", "seed=4"]
    assert idle(sz.stage, nights[0], one_epoch, stride=3, seed=4) == both
    assert idle(sz.evaluate, one_epoch, nights, stride=3, seed=4, **QUIET) == both
    assert idle(sz.stage, nights[0], one_epoch, stride=1, seed=4, mc_passes=2) == []


def test_one_member_that_takes_the_stride_is_enough():
    single, whole = (tiny.stager(sequence=each, name=str(each)) for each in (False, True))
    night = tiny.recording(6)
    assert idle(sz.Ensemble([single, whole]).stage, night, stride=2) == []
    assert idle(sz.Ensemble({"a": single, "b": single}).stage, night, stride=2) == ["stride=2"]


def test_a_benchmarks_seed_decides_its_folds_and_a_contenders_may_be_idle(one_epoch):
    options = {"dataset": toy_nights(2), "folds": 2, "store": False, **QUIET}
    assert idle(sz.benchmark, one_epoch, seed=4, **options) == []
    assert idle(sz.benchmark, Contender(one_epoch, seed=4), **options) == ["seed=4"]
    with pytest.raises(sz.SleepzooError, match="stride"):
        sz.benchmark(one_epoch, stride=3, **options)
