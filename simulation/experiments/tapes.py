"""Reuses a site's point forecasts in later runs of this process that give it the same inputs.

A forecaster sees the site's load, never its battery, so strategies, batteries, tariffs and markets
don't change what it predicts. Quantiles and paths are learnt anew, from the same errors.
"""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from threading import Lock
from typing import TypeVar

from ...forecasting import Forecaster, ForecastInputs, ForecastSettings
from ...markets.arrays import Floats
from ..world.fleet import SiteData
from ..world.world import World

Result = TypeVar("Result")
Tape = dict[tuple[int, int], Floats]
"""What was predicted, by the step of issue and the steps asked for."""

# The others take less time than a tape saves, and a user's own may depend on anything.
_WORTH_KEEPING = ("prophet", "stock-prophet", "auto", "profile")
_MOST_BYTES = 400 * 2**20  # About 80 site-years of hours.

_tapes: dict[str, tuple[Tape, int]] = {}
"""With their sizes, the least recently used first."""
_lock = Lock()  # A Dask worker may have threads.


class _NotOnTapeError(Exception):
    """A strategy looks further ahead than the one that the tape was made for."""


def with_tapes(world: World, run: Callable[[World], Result]) -> Result:
    """What `run(world)` returns, to the last bit."""
    keys = [_key(world, data) for data in world.fleet]
    with _lock:
        kept = {key: _tapes[key][0] for key in keys if key in _tapes}
    try:
        return _run(world, run, keys, kept, {})
    except _NotOnTapeError:
        return _run(world, run, keys, {}, {key: dict(tape) for key, tape in kept.items()})


def _run(
    world: World,
    run: Callable[[World], Result],
    keys: list[str | None],
    played: dict[str, Tape],
    recorded: dict[str, Tape],
) -> Result:
    fleet = []
    for data, key in zip(world.fleet, keys, strict=True):
        if key:
            tape = played[key] if key in played else recorded.setdefault(key, {})
            data = replace(data, stand_in=_taped(data.settings.forecaster, tape, key in played))
        fleet.append(data)
    result = run(replace(world, fleet=fleet))
    _keep(played | recorded)
    return result


def _keep(tapes: dict[str, Tape]) -> None:
    with _lock:
        for key, tape in tapes.items():
            _tapes.pop(key, None)
            # An entry's array, key and slot take about 250 bytes beside its values.
            _tapes[key] = tape, sum(kw.nbytes + 250 for kw in tape.values())
        total = sum(size for _, size in _tapes.values())
        while total > _MOST_BYTES:
            total -= _tapes.pop(next(iter(_tapes)))[1]


def _key(world: World, data: SiteData) -> str | None:
    """A digest of all that the site's forecaster can read; None where no tape is kept."""
    scenario, settings = world.scenario, data.settings.forecast
    reads_the_model = settings.errors == "gaussian"
    if settings.name not in _WORTH_KEEPING or reads_the_model or scenario.foresight == "perfect":
        return None
    calendar = scenario.time, world.calendar.start, len(world.calendar), world.timetable.horizon
    digest = hashlib.sha256(repr((data.site.name, scenario.seed, settings, calendar)).encode())
    for series in (data.load_kw, data.pv_kw, data.temperature_c, world.temperature_error_c):
        digest.update(b"none" if series is None else series.tobytes())
    return digest.hexdigest()


def _taped(kind: type[Forecaster], tape: Tape, playing: bool) -> type[Forecaster]:
    class Taped(Forecaster):
        def __init__(self, inputs: ForecastInputs, settings: ForecastSettings) -> None:
            # Built even to play a tape, since it may draw from the site's random stream.
            self._real = real = kind(inputs, settings)
            self.needs_days, self.needs_variation = real.needs_days, real.needs_variation
            self.practice_days = real.practice_days

        def predict(self, past_kw: Floats, steps: int) -> Floats:
            call = len(past_kw), steps
            if not playing:
                tape[call] = self._real.predict(past_kw, steps).copy()
            elif call not in tape:
                raise _NotOnTapeError
            return tape[call]

    return Taped
