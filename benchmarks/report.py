"""What every benchmark shares: its options, a timer, and figures printed beside their targets."""

import argparse
import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path


def option_parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser that already has ``--quick``."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--quick", action="store_true", help="a small run to see that it works; ignore its figures"
    )
    return parser


def real_data() -> Path:
    """Return the folder of real recordings and published checkpoints that the tests use too."""
    folder = Path(os.environ.get("SLEEPZOO_TEST_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        raise SystemExit(f"There is no real data at {folder}. Set SLEEPZOO_TEST_DATA.")
    return folder


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest of ``repeats`` runs, after one run to warm up."""
    work()
    return min(seconds_of(work) for _ in range(repeats))


def in_turns(
    first: Callable[[], object], second: Callable[[], object], rounds: int
) -> tuple[float, float, float]:
    """Return the median seconds of each, and of first / second. A change in load meets both."""
    times = [(seconds_of(first), seconds_of(second)) for _ in range(rounds)]
    one, other = map(statistics.median, zip(*times, strict=True))
    return one, other, statistics.median(a / b for a, b in times)


def report(
    name: str, value: float, *, at_least: float | None = None, at_most: float | None = None
) -> None:
    """Print a figure, and its target and verdict if it has one."""
    bounds = {"at least": at_least, "at most": at_most}
    target = " and ".join(f"{word} {at:g}" for word, at in bounds.items() if at is not None)
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    verdict = f"  target {target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"{name:<62}{value:>10.3f}{verdict}", flush=True)
