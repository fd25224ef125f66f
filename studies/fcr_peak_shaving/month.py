"""The month: its dynamic program over the peaks so far (eq. 5.14 to 5.16), and its operation."""

from collections import deque
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from ...agents.strategies.robust.month_value import Outcomes, PeakValue, fit_values
from ...markets.arrays import Floats, Ints
from ..robust_inputs import Signals
from .day import Plan, Pool
from .options import Options

DAYS = 30
# The value is fitted at this many peaks of each site, in at most that many combinations.
_KNOTS, _FITTED_STATES = 16, 1024
# A day chooses among the plans of this many of the latest days with programs.
_ROUNDS_KEPT = 3

Advance = Callable[[int, int], None]


class Outlook(NamedTuple):
    """The solved dynamic program."""

    values: list[list[PeakValue]]
    """By day and member: the cost to come of the peak that the day ends with."""
    cost: float
    """Of a whole month, net of the reserve's income, as expected on the sample days."""
    fit_error: float
    """The worst day's root mean square distance between the fit and the rule's cost."""
    bids: list[dict[str, float]]
    """By day, what is best sold while all members' peaks are equally far up their spans."""


def states(sites: int, levels: int, most: int, rng: np.random.Generator) -> Floats:
    """By state and site, from 0 to 1: a grid, or else a Latin hypercube with the two corners."""
    if levels**sites <= most:
        return np.array(list(product(np.linspace(0, 1, levels), repeat=sites)))
    inner = qmc.LatinHypercube(sites, rng=rng).random(most - 2)
    return np.vstack([np.zeros(sites), inner, np.ones(sites)])


def program_days(count: int) -> set[int]:
    """Counted back from the month's last, and densest there, where the value changes fastest."""
    spaced = np.geomspace(1, DAYS, count).round().astype(int)
    return {DAYS - max(int(left), index + 1) for index, left in enumerate(spaced)}


def look_ahead(pool: Pool, options: Options, rng: np.random.Generator, advance: Advance) -> Outlook:
    """Works back from the bill. Plans are judged by the rule, which has no hindsight."""
    members, sites = pool.members, len(pool.members)
    least_kw, top_kw = np.array([member.span_kw for member in members]).T
    knots_kw = np.linspace(least_kw, top_kw, _KNOTS).T
    solved_kw = least_kw + states(sites, options.levels, options.max_states, rng) * (
        top_kw - least_kw
    )
    fitted = (states(sites, _KNOTS, _FITTED_STATES, rng) * (_KNOTS - 1)).round().astype(int)
    days = program_days(options.program_days)
    if pool.case in ("peak-shaving", "fcr"):  # Their plans don't depend on the peak.
        days, solved_kw = {DAYS - 1}, solved_kw[:1]
    start_kwh, per_kw = np.array([(member.start_kwh, member.per_kw) for member in members]).T
    values = [[PeakValue.billed(rate) for rate in per_kw]]
    rounds: deque[list[tuple[Plan, list[Outcomes]]]] = deque(maxlen=_ROUNDS_KEPT)
    bids, fit_error, done, each = [], 0.0, 0, np.arange(sites)
    for day in reversed(range(DAYS)):
        if day in days:
            rounds.append([])
            for so_far_kw in solved_kw:
                advance(done, len(days) * len(solved_kw))
                plan, done = pool.plan(values[0], so_far_kw, start_kwh), done + 1
                rounds[-1].append((plan, [part.outcomes() for part in plan.parts]))
        plans = [entry for entries in rounds for entry in entries]
        # By plan, member and knot. Given a plan, the members' costs are independent.
        costs = np.array([_costs(*entry, values[0], knots_kw) for entry in plans])
        best = costs[:, each, fitted].sum(axis=2).min(axis=0)
        peaks_kw = knots_kw[each, fitted]
        values.insert(0, fit_values(peaks_kw, best, list(knots_kw), per_kw.tolist()))
        fit = np.sum([value(kw) for value, kw in zip(values[0], peaks_kw.T, strict=True)], axis=0)
        fit_error = max(fit_error, float(np.sqrt(np.mean((fit - best) ** 2))))
        bids[:0] = [
            {"day": day + 1, "summed_peak_kw": kw, "reserve_kw": plans[index][0].reserve_kw}
            for kw, index in zip(
                knots_kw.sum(axis=0), costs.sum(axis=1).argmin(axis=0), strict=True
            )
        ]
    advance(done, done)
    return Outlook(values[1:], sum(value.base for value in values[0]), fit_error, bids)


def _costs(
    plan: Plan, outcomes: Sequence[Outcomes], values: Sequence[PeakValue], knots_kw: Floats
) -> Floats:
    sites = zip(outcomes, values, knots_kw, strict=True)
    costs = [day.tuned(value, so_far_kw)[1] for day, value, so_far_kw in sites]
    return np.array(costs) - plan.income / len(costs)


def expected_highest(samples: Floats, draws: int = DAYS) -> float:
    """The mean of the highest among that many independent draws."""
    below = np.linspace(0, 1, len(samples) + 1) ** draws
    return float(np.sort(samples) @ np.diff(below))


class HeldOut(NamedTuple):
    """Days that no plan was made from, by member."""

    loads_kw: Sequence[Floats]
    signals: Sequence[Signals]
    load_days: Ints
    frequency_days: Ints
    """The rows that are played, by month and day. All members and cases get the same."""


def operate(
    pool: Pool, outlook: Outlook, held_out: HeldOut, advance: Advance
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Plans each day from the true peaks and energies. Gives a row for each site's day and step."""
    members, days, steps = pool.members, [], []
    for month, picks in enumerate(zip(held_out.load_days, held_out.frequency_days, strict=True)):
        peaks_kw, energy_kwh = np.array([(0.0, member.start_kwh) for member in members]).T
        for day, (values, row, signal) in enumerate(zip(outlook.values, *picks, strict=True)):
            plan = pool.plan(values, peaks_kw, energy_kwh)
            for index, part in enumerate(plan.parts):
                member, load_kw = part.member, held_out.loads_kw[index][row]
                battery, hours = member.battery, member.reserve.step_hours
                signals = held_out.signals[index].pick(slice(signal, signal + 1))
                played, threshold_kw = part.run(values[index], peaks_kw[index], load_kw, signals)
                (power_kw,), (stored_kwh,) = played.power_kw, played.energy_kwh
                lost_kwh = power_kw.sum() * hours - (stored_kwh[-1] - part.start_kwh)
                peaks_kw[index] = max(peaks_kw[index], (load_kw + power_kw).max())
                energy_kwh[index] = np.clip(stored_kwh[-1], battery.min_kwh, battery.max_kwh)
                keys = {"case": pool.case, "month": month + 1, "day": day + 1, "site": member.name}
                days.append(
                    keys
                    | {
                        "reserve_kw": part.policy.share_kw.mean(),
                        "threshold_kw": threshold_kw,
                        "load_peak_kw": max(load_kw.max(), 0),
                        "peak_so_far_kw": peaks_kw[index],
                        "energy_cost": member.energy_price * lost_kwh,
                        "wear_cost": -battery.wear_per_kwh * power_kw.clip(max=0).sum() * hours,
                        "beyond_limits": played.beyond_limits(part.policy, battery)[0],
                    }
                )
                steps += [
                    keys
                    | {
                        "hour": step * hours,
                        "load_kw": kw,
                        "grid_kw": kw + power_kw[step],
                        "reserve_kw": part.policy.share_kw[step],
                        "energy_kwh": stored_kwh[step],
                    }
                    for step, kw in enumerate(load_kw)
                ]
            advance(month * DAYS + day + 1, held_out.load_days.size)
    return days, steps
