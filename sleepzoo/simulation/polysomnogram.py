"""All sources together, mixed onto a site's channels."""

import numpy as np

from sleepzoo.simulation.amplifier import record
from sleepzoo.simulation.course import Course
from sleepzoo.simulation.electrodes import Head
from sleepzoo.simulation.person import Person
from sleepzoo.simulation.randomness import Floats
from sleepzoo.simulation.site import Site
from sleepzoo.simulation.sources.brain import background
from sleepzoo.simulation.sources.eyes import add_eye_movements
from sleepzoo.simulation.sources.heart import add_heartbeats
from sleepzoo.simulation.sources.muscle import Tone, add_movements, add_twitches, add_walking
from sleepzoo.simulation.sources.sleep_events import SleepEvents


def draw_signals(course: Course, person: Person, site: Site, seed: list[int]) -> dict[str, Floats]:
    """Return each channel's signal in uV, by label."""
    rng, rate = np.random.default_rng(seed), site.sampling_rate
    head, tone = Head(rng, site.channels), Tone(rng, course, person)
    signals = background(rng, course, person, head, tone, rate)
    SleepEvents(rng, signals, course, person, head, rate).add_all()
    add_eye_movements(rng, signals, course, person, head, rate)
    add_twitches(rng, signals, course, head, rate)
    add_movements(rng, signals, tone, rate)
    if site.motion:
        add_walking(rng, signals, course, site.motion, rate)
    add_heartbeats(rng, signals, course, person, head, rate)
    return {
        label: record(rng, signal, course, site, chin=chin)
        for label, signal, chin in zip(site.channels, signals, head.chin, strict=True)
    }
