"""No protocol lets a person train and validate, train and be tested, or tune and be tested."""

import dataclasses
import itertools

import pytest
from hypothesis import HealthCheck, Phase, given, settings, strategies as st

import sleepzoo as sz
from sleepzoo import evaluation
from tests.evaluation.builders import QUIET, TOY, reader, toy_night

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")

POOL = [toy_night(seed) for seed in range(30)]
POOL = [dataclasses.replace(night, fingerprint=night.content_hash()) for night in POOL]


@st.composite
def cohorts(draw):
    """Draw people with a night or two, and at times one recording again under another name."""
    nights, pool = [], iter(POOL)
    for person in range(draw(st.integers(8, 10))):
        truth = {"metadata": {"person": person}, "database": f"site{person % 2}"}
        for spelling in draw(st.sampled_from(["p", "pp", "pP"])):
            nights.append(dataclasses.replace(next(pool), subject=f"{spelling}{person}", **truth))
        if draw(st.booleans()):
            nights.append(dataclasses.replace(nights[-1], name="copy", subject=f"alias{person}"))
    return sz.Dataset(draw(st.permutations(nights)))


def people(nights):
    return {night.metadata["person"] for night in nights}


def fine_tuning(_, nights, **options):
    return sz.benchmark(evaluation.Contender(reader(), fine_tune=True), nights, **options)


PROTOCOLS = {
    "benchmark": (sz.benchmark, {"folds": 3}),
    "fine-tuning": (fine_tuning, {"folds": 2}),
    "learning curve": (evaluation.learning_curve, {"folds": 2, "sizes": [2, 3]}),
    "ablation": (evaluation.channel_ablation, {"folds": 2, "sets": ["C4-M1"]}),
    "databases": (evaluation.cross_database, {}),
    "search": (evaluation.search, {"folds": 2, "space": {"epochs": [1, 2]}}),
}


@pytest.mark.parametrize("protocol", PROTOCOLS)
@settings(  # Shrinking a failure would build thousands of networks.
    max_examples=6,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(nights=cohorts(), seed=st.integers(0, 2**16))
def test_no_person_is_on_two_sides(dry, protocol, nights, seed):
    dry.fits.clear()
    function, options = PROTOCOLS[protocol]
    function(TOY, nights, seed=seed, store=False, **options, **QUIET)
    assert len(dry.fits) >= 2
    for fit in dry.fits:
        sides = [people(side) for side in (fit.training, fit.validation, fit.tested)]
        assert all(sides)
        assert not any(first & second for first, second in itertools.combinations(sides, 2))
    if protocol == "search":
        *trials, final = dry.fits
        tuned_on = people(n for fit in trials for n in fit.training + fit.validation + fit.tested)
        assert tuned_on == people(nights) - people(final.tested)
