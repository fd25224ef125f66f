"""A run's checkpoint on disk: one zip file, replaced by a rename, beside the record's files."""

import json
import os
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...coordinator.mechanism import Mechanism
from ...markets.errors import InputError
from ..books.recorder import Recorder
from ..hosting.host import Host
from ..hosting.hosts import Line
from ..model.fleet_model import FleetModel
from ..results.folder import CHECKPOINT, MARK
from ..results.provenance import versions
from ..world.world import World
from .fingerprint import changes, fingerprint
from .snapshot import Scope, SnapshotError, capture, restore

FORMAT_VERSION = 1

_STATE, _MANIFEST = "state.zip", "checkpoint.json"
_ABOUT = "`bessfleet run --resume` goes on from here. The results don't need this folder.\n"
_SITES_AT_ONCE = 64
_START_OVER = "run without --resume to start over"


def last_checkpoint(world: World) -> int:
    """The latest step by which no agent has looked beyond the run's end.

    A run with a later end goes on from there, and so equals one that was never stopped.
    """
    return max(world.calendar.end - world.timetable.horizon, world.calendar.start)


class Store:
    """`folder` is the results' folder."""

    def __init__(self, folder: Path, world: World) -> None:
        self.folder, self._world = folder / CHECKPOINT, world
        self._file = self.folder / _STATE

    def clear(self) -> None:
        if self.folder.is_dir() and any(self.folder.iterdir()):
            if not (self._file.exists() or (self.folder / MARK).exists()):
                raise InputError(f"{self.folder} isn't a run's own. Move it, and run again.")
            for path in (self._file, *self.folder.glob("record-*")):
                path.unlink(missing_ok=True)
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / MARK).write_text(_ABOUT, encoding="utf-8")

    def save(self, model: FleetModel) -> None:
        world, hosts = self._world, model.hosts
        hosts.flush()
        manifest = {
            "format_version": FORMAT_VERSION,
            "producer": "bessfleet",
            "versions": versions(),
            "time": world.calendar.times[model.now].isoformat(),
            "step": model.now,
            "calendar_steps": len(world.calendar),
            "fingerprint": fingerprint(world, model.now),
        }
        with self._replacing() as archive:
            archive.writestr(_MANIFEST, json.dumps(manifest, indent=1))
            if model.now == world.calendar.start:
                return
            archive.writestr("record", capture(model.recorder.state(), Scope({})))
            archive.writestr("coordinator", capture(*_coordination(model)))
            archive.writestr("bulletin", hosts.ask(Host.save_bulletin)[0])
            for sites in self._batches():
                for snapshots in hosts.ask(Host.save, sites):
                    for site, snapshot in snapshots.items():
                        archive.writestr(f"sites/{site}", snapshot)

    def saved_step(self) -> int | None:
        """None where there is nothing to go on from. Refuses a checkpoint of another run."""
        if not self._file.exists():
            return None
        with self._reading() as (_, manifest):
            found, step = changes(manifest["fingerprint"], self._world), manifest["step"]
        if not found and step > last_checkpoint(self._world):
            found = ["time.end is earlier than the checkpoint has got"]
        if found:
            more = f"; and {len(found) - 5} more" if len(found) > 5 else ""
            raise InputError(
                f"{self._file} can't be resumed with {self._world.scenario.source}: "
                f"{'; '.join(found[:5])}{more}. Undo that, or {_START_OVER}."
            )
        return step if step > self._world.calendar.start else None

    def load(self, lines: Sequence[Line], hosting: bool, recorder: Recorder) -> FleetModel:
        """After `saved_step` has found a step."""
        with self._reading() as (_, manifest):
            step, steps = manifest["step"], (manifest["calendar_steps"], len(self._world.calendar))
        model = FleetModel(self._world, lines, hosting, recorder, restoring=step)
        with self._reading() as (archive, _):
            model.recorder.restore(step, restore(archive.read("record"), None, Scope({})))
            restore(archive.read("coordinator"), *_coordination(model), steps)
            model.hosts.tell(Host.restore_bulletin, archive.read("bulletin"), steps)
            for sites in self._batches():
                snapshots = {site: archive.read(f"sites/{site}") for site in sites}
                model.hosts.deliver_snapshots(snapshots, steps)
        model.hosts.tell(Host.check_links)
        return model

    def changed_versions(self) -> list[str]:
        """The packages that aren't those that made the checkpoint, in words."""
        with self._reading() as (_, manifest):
            then, now = manifest["versions"], versions()
        return [f"{name} {old}" for name, old in then.items() if now.get(name, old) != old]

    def _batches(self) -> Iterator[range]:
        sites = range(len(self._world.fleet))
        return (sites[first : first + _SITES_AT_ONCE] for first in sites[::_SITES_AT_ONCE])

    @contextmanager
    def _replacing(self) -> Iterator[zipfile.ZipFile]:
        staged = self._file.with_suffix(".staged")
        try:
            with staged.open("wb") as file:
                with zipfile.ZipFile(file, "w") as archive:
                    yield archive
                file.flush()
                os.fsync(file.fileno())
            staged.replace(self._file)
        finally:
            staged.unlink(missing_ok=True)

    @contextmanager
    def _reading(self) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
        try:
            with zipfile.ZipFile(self._file) as archive:
                manifest = json.loads(archive.read(_MANIFEST))
                if manifest["format_version"] > FORMAT_VERSION:
                    raise InputError(
                        f"{self._file} has format {manifest['format_version']}, and this bessfleet "
                        f"reads formats up to {FORMAT_VERSION}. Upgrade it, or {_START_OVER}."
                    )
                yield archive, manifest
        except SnapshotError as error:
            raise InputError(
                f"{self._file} can't be restored: {error}. List that attribute in its class's "
                f"`transient`, and {_START_OVER}."
            ) from error
        except (zipfile.BadZipFile, json.JSONDecodeError, KeyError, OSError) as error:
            raise InputError(
                f"{self._file} is damaged: {error}. Only a new run helps: {_START_OVER}."
            ) from error


def _coordination(model: FleetModel) -> tuple[object, Scope]:
    """What the run's own process must remember, and what that refers to."""
    world, grid = model.world, model.grid
    inputs = grid.inputs if grid else []
    roots = {"calendar": world.calendar, "feeder": world.feeder, "rule": world.circle_rule}
    homes = [
        model.mechanism or Mechanism,
        *dict.fromkeys(d.settings.forecaster for d in world.fleet),
    ]
    scope = Scope(
        roots | {"inputs": inputs, "products": world.products},
        grid.publisher.shared.values() if grid else (),
        homes,
    )
    return ([meter.rng for meter in inputs], model.coordinator, grid), scope
