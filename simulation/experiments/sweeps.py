"""Runs every combination of some keys' values, each on the same seeds."""

import math
import os
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from ...markets.errors import InputError
from ..progress import Progress, silent
from ..results.folder import read_summary
from ..run import simulate_world
from ..scenario import Scenario, load_scenario
from ..scenario.problems import Problems
from ..world.world import build_world
from .folder import check_folder, write_folder
from .store import Store
from .sweep_results import KIND, Run, Sweep
from .tapes import with_tapes
from .varying import shown
from .workers import Failure, run_jobs

_MOST_RUNS = 100_000


def sweep(
    source: str | os.PathLike[str],
    vary: Mapping[str, Sequence[Any]],
    *,
    out: str | os.PathLike[str] | None = None,
    seeds: int = 1,
    overrides: Mapping[str, Any] | None = None,
    measures: Sequence[str] = (),
    workers: int = 1,
    scheduler: str | None = None,
    resume: bool = True,
    progress: Progress = silent,
) -> Sweep:
    """`vary` maps dotted keys to their values. Seeds count up from the scenario's own.

    `measures` are dotted keys of a run's summary, to report beside `net_value`. With `out`, each
    run is kept as it finishes, and `resume` takes those that the folder already has.
    """
    vary, overrides = dict(vary), dict(overrides or {})
    _check(vary, overrides, seeds)
    keys = [key for key in vary if key != "seed"]
    runs = _plan(source, {key: vary[key] for key in keys}, overrides, vary.get("seed"), seeds)
    folder, store = None if out is None else Path(out), None
    if folder:
        check_folder(folder, KIND)
        if read_summary(folder) is None:
            write_folder(folder, KIND, {"finished": False}, {})
        store = Store(folder / "runs")

    # Seed by seed, so that neighbours share their forecasts.
    waiting: list[tuple[Run, Scenario]] = []
    for run in sorted(runs, key=lambda run: run.seed):
        if run.scenario and store and resume:
            run.summary = store.get(run.scenario)
            run.resumed = run.summary is not None
        if run.scenario and not run.resumed:
            waiting.append((run, run.scenario))
    progress("Running", len(runs) - len(waiting), len(runs))
    outcomes = run_jobs(_summary_of, [scenario for _, scenario in waiting], workers, scheduler)
    for done, (index, outcome) in enumerate(outcomes, len(runs) - len(waiting) + 1):
        run, scenario = waiting[index]
        if isinstance(outcome, Failure):
            run.error = outcome.message
        else:
            run.summary = outcome
            if store:
                store.put(scenario, outcome)
        progress("Running", done, len(runs))

    results = Sweep(keys, runs, measures)
    if folder:
        results.write(folder)
    return results


def _summary_of(scenario: Scenario) -> dict[str, Any]:
    return with_tapes(build_world(scenario), simulate_world).summary


def _check(vary: dict[str, Sequence[Any]], overrides: dict[str, Any], seeds: int) -> None:
    problems = Problems()
    for key, values in vary.items():
        if isinstance(values, str) or not len(values):
            problems.add(f"--vary {key}: give a list of values.")
        elif len(set(map(shown, values))) < len(values):
            problems.add(f"--vary {key}: a value is given twice. Give each once.")
        if key in overrides:
            problems.add(f"--vary {key}: --set gives it too. Keep one.")
    if seeds < 1:
        problems.add(f"--seeds {seeds}: give 1 or more.")
    if "seed" in vary and (seeds > 1 or not all(type(s) is int and s >= 0 for s in vary["seed"])):
        problems.add("--vary seed: give whole numbers from 0 up, and leave out --seeds.")
    if (count := seeds * math.prod(map(len, vary.values()))) > _MOST_RUNS:
        problems.add(f"That makes {count:,} runs, and the limit is {_MOST_RUNS:,}. Vary less.")
    problems.raise_any()


def _plan(
    source: str | os.PathLike[str],
    vary: dict[str, Sequence[Any]],
    overrides: dict[str, Any],
    chosen_seeds: Sequence[int] | None,
    count: int,
) -> list[Run]:
    """A combination that makes no valid scenario is a failed run, unless all are."""
    cases: list[tuple[tuple[Any, ...], Scenario | None, str]] = []
    problems = Problems()
    for values in product(*vary.values()):
        with problems:
            try:
                scenario = load_scenario(source, overrides | dict(zip(vary, values, strict=True)))
            except InputError as error:
                cases.append((values, None, " ".join(error.problems)))
                raise
            cases.append((values, scenario, ""))
    valid = [scenario for _, scenario, _ in cases if scenario]
    if not valid:
        problems.raise_any()
    return [
        Run(values, seed, scenario and scenario.model_copy(update={"seed": seed}), error)
        for values, scenario, error in cases
        for seed in chosen_seeds or range(valid[0].seed, valid[0].seed + count)
    ]
