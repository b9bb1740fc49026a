"""Simulated nights and cohorts."""

import hashlib
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.hypnogram import Hypnogram
from sleepzoo.core.recording import Recording
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.core.support.limits import MAX_DURATION_SECONDS
from sleepzoo.core.support.validation import check_count, check_range
from sleepzoo.datasets.dataset import Dataset
from sleepzoo.datasets.night import Night
from sleepzoo.simulation.bouts import HOUR
from sleepzoo.simulation.course import Course, draw_course
from sleepzoo.simulation.faults import degrade
from sleepzoo.simulation.person import Person
from sleepzoo.simulation.polysomnogram import draw_signals
from sleepzoo.simulation.scorers import score
from sleepzoo.simulation.site import Site

_LIGHTS_OFF = datetime(2000, 1, 1, 23)


@dataclass(frozen=True)
class Plan:
    """All that fixes a night. It is small, so a cohort costs nothing until it is read.

    It lasts ``epochs`` from lights off, unless it is an ``excerpt`` of a longer course.
    """

    person: Person
    site: Site
    epochs: int
    seed: int
    excerpt: Course | None = field(default=None, repr=False, compare=False)

    def course(self) -> Course:
        """Return the sleeper's state in each recorded second."""
        if self.excerpt is not None:
            return self.excerpt
        rng = np.random.default_rng([self.seed, 0])
        return draw_course(rng, self.person, self.epochs * EPOCH_SECONDS)

    def recording(self) -> Recording:
        """Draw the signals. The site's faults come last, so without them it is the same night."""
        recording = Recording.from_arrays(
            draw_signals(self.course(), self.person, self.site, [self.seed, 1]),
            sampling_rate=self.site.sampling_rate,
            start=_LIGHTS_OFF,
            mains=self.site.mains,
        )
        is_faulty = np.random.default_rng([self.seed, 4]).random() < self.site.faults
        return degrade(recording, self.seed) if is_faulty else recording

    def night(self, name: str, subject: str, scorers: int) -> Night:
        """Score the night, with the true stages if there is one scorer."""
        check_count("scorers", scorers)
        course, rng = self.course(), np.random.default_rng([self.seed, 2])
        scorings = {"simulator": score(course, self.person)}
        if scorers > 1:
            scorings = {
                f"simulated_{k + 1}": score(course, self.person, rng) for k in range(scorers)
            }
        return Night(
            name,
            subject,
            self.recording,
            {who: Hypnogram(s, start=_LIGHTS_OFF, scorer=who) for who, s in scorings.items()},
            metadata={"age": round(self.person.age), "apnoea": self.person.apnoea > 0},
            fingerprint=hashlib.sha256(_simulator_hash() + repr(self).encode()).hexdigest(),
        )


def simulate_night(
    hours: float = 8,
    seed: int = 0,
    *,
    site: Site | None = None,
    person: Person | None = None,
    scorers: int = 1,
) -> Night:
    """Simulate one night from lights off.

    Parameters
    ----------
    hours : float
        The length. A short one is a nap, and one past about 8 hours goes on into the day.
    seed : int
        The same seed gives the same night.
    site : Site, optional
        By default C4-M1, two EOGs and the chin EMG at 128 Hz.
    person : Person, optional
        By default ``Person.random(seed)``.
    scorers : int
        One gives the simulator's true stages. Several give fallible scorers, who disagree.

    Returns
    -------
    Night
        ``.recording()`` draws the signals, and ``.hypnogram`` holds the stages.

    Examples
    --------
    >>> night = sz.simulate_night(hours=0.1, seed=1)
    >>> len(night.hypnogram), night.recording().duration
    (12, 360.0)
    """
    check_count("seed", seed, minimum=0)
    person = Person.random(seed) if person is None else person
    return _plan(person, site, hours, seed).night(f"sim{seed}", f"sim{person.seed}", scorers)


def simulate_cohort(
    subjects: int = 6,
    hours: float = 2,
    seed: int = 0,
    *,
    site: Site | None = None,
    scorers: int = 1,
    nights_per_subject: int = 1,
) -> Dataset:
    """Simulate a laboratory's nights, of random people.

    Parameters
    ----------
    subjects : int
        The number of people.
    hours : float
        The length of each night, from lights off.
    seed : int
        Fixes the people: give each simulated laboratory a seed of its own.
    site : Site, optional
        By default C4-M1, two EOGs and the chin EMG at 128 Hz. See also ``Site.random``.
    scorers : int
        One gives the simulator's true stages. Several give fallible scorers, who disagree.
    nights_per_subject : int
        How often each person is recorded.

    Returns
    -------
    Dataset
        Signals are drawn when they are read. ``.save(folder)`` writes EDF files.

    Examples
    --------
    >>> nights = sz.simulate_cohort(subjects=2, hours=0.1, nights_per_subject=2)
    >>> len(nights), len(nights.subjects)
    (4, 2)
    """
    check_count("subjects", subjects)
    check_count("nights_per_subject", nights_per_subject)
    check_count("seed", seed, minimum=0)
    nights = []
    for index in range(subjects):
        person_seed, *night_seeds = derive_seeds([seed, index, 0], 1 + nights_per_subject)
        subject = f"sim{seed}-{index + 1:02d}"
        for visit, night_seed in enumerate(night_seeds, start=1):
            plan = _plan(Person.random(person_seed), site, hours, night_seed)
            name = subject if nights_per_subject == 1 else f"{subject}-night{visit}"
            nights.append(plan.night(name, subject, scorers))
    return Dataset(nights)


def derive_seeds(key: list[int], count: int) -> list[int]:
    """Return seeds that no other key gives."""
    return np.random.SeedSequence(key).generate_state(count, np.uint64).tolist()


def _plan(person: Person, site: Site | None, hours: float, seed: int) -> Plan:
    check_range("hours", hours, EPOCH_SECONDS / HOUR, MAX_DURATION_SECONDS / HOUR)
    site = Site() if site is None else site
    if not isinstance(site, Site) or not isinstance(person, Person):
        raise SleepzooError("site and person must be a Site and a Person from sleepzoo.simulation.")
    return Plan(person, site, round(hours * HOUR / EPOCH_SECONDS), seed)


@cache
def _simulator_hash() -> bytes:
    """Part of each fingerprint, so that a changed simulator is never answered from the cache."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).digest()
