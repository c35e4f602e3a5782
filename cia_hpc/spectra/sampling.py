"""Runs units of work until a number of them is done, or a precision is reached."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass

from .. import parallel
from ..errors import real_number, warn, whole_number
from .progress import Progress
from .statistics import Estimate, Tally, UnitResult

MAX_UNITS = 100_000_000
#: With fewer, a chance underestimate of the error would end the run.
_FEWEST_UNITS = 16


@dataclass(frozen=True)
class Goal:
    """Exactly one of the two is set."""

    units: int | None
    precision: float | None


def choose_goal(units: int | None, name: str, precision: float | None) -> Goal:
    if precision is not None:
        precision = real_number(precision, "precision (a fraction, such as 0.01)", 1e-5, 0.5)
    if units is None:
        return Goal(None, precision or 0.01)
    if precision is not None:
        warn(f"The number of {name} fixes the amount of work, so the precision is ignored.")
    return Goal(whole_number(units, name, 1, MAX_UNITS), None)


def choose_seed(seed: int | None) -> int:
    """A fresh seed is the same on all ranks, and small enough for any JSON reader."""
    if seed is None:
        return parallel.on_root(lambda: secrets.randbits(48))
    return whole_number(seed, "seed", 0, 2**63 - 1)


def sample(
    compute: Callable[[int, parallel.Heartbeat], UnitResult],
    goal: Goal,
    band_area: Callable[[Tally], Estimate],
    threads: int,
    progress: Progress,
) -> Tally:
    """The tally of units 0, 1, ... up to the goal, on every rank."""
    tally = Tally()

    def consume(result: UnitResult) -> bool:
        tally.add(result)
        # A long run needs no verdict after every unit.
        if goal.precision is None or tally.units < 4 or tally.units % (1 + tally.units // 64):
            return False
        area = band_area(tally)
        if not area.value > 0:
            return False
        error = area.error / area.value
        needed = max(_FEWEST_UNITS, tally.units * (error / goal.precision) ** 2)
        progress.expect(needed, f"+-{error:.2%}")
        return tally.units >= needed

    parallel.reduce_units(compute, consume, range(goal.units or MAX_UNITS), threads)
    return parallel.on_root(lambda: tally)
