"""How well `daily_peaks` foresees the highest hour of the rest of the month."""

import numpy as np
from forecast_fleet import fleet

from bessfleet.simulation.backtest import roll
from bessfleet.simulation.world.world import build_world

LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


def main() -> None:
    print(f"Share of cases with the true peak under the samples' quantiles at {LEVELS}")
    for kind in ("buildings", "homes"):
        # The samples don't depend on the point forecaster, so the cheapest will do.
        world = build_world(fleet(kind, name="last-value"))
        calendar, under, misses = world.calendar, [], []
        for now, forecasts in roll(world, world.fleet):
            if calendar.minute[now] != 18 * 60:
                continue
            first, stop = (
                calendar.day_starts[calendar.day[now] + 1],
                calendar.period_of(now, "month")[1],
            )
            for data, forecast in zip(world.fleet, forecasts, strict=True) if first < stop else ():
                samples_kw = forecast.daily_peaks(64, stop).max(axis=1)
                true_kw = data.load_kw[first:stop].max()
                # The rival: the highest hour of as many days just past, and at least a week.
                past_kw = data.load_kw[now - max(stop - first, 168) : now].max()
                under.append(true_kw <= np.quantile(samples_kw, LEVELS))
                misses.append(np.abs([np.median(samples_kw) - true_kw, past_kw - true_kw, true_kw]))
        own, rival, size = np.sum(misses, axis=0)
        print(f"{kind:10} {np.mean(under, axis=0).round(3)}", end="  ")
        print(f"WAPE of the median {own / size:.1%}; of the past days' peak {rival / size:.1%}")


if __name__ == "__main__":
    main()
