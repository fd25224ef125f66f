"""Checks, settles and tabulates a run's records one at a time, so that few are in memory."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..books.audit import Auditor
from ..books.record import Record
from ..books.settlement import Settlement
from ..world.world import World
from .ageing import ageing_summary, flows_of, site_ageing
from .grid import GridResults
from .long_tables import StoredTable, collecting
from .provenance import caveats, provenance
from .summary import Tally
from .tables import step_tables, total_tables


def assemble(
    world: World, records: Iterable[Record], scratch: Path | None
) -> tuple[dict[str, Any], dict[str, pd.DataFrame | StoredTable]]:
    """The summary and the tables. Those with rows by step go to files in `scratch`, if given."""
    calendar = world.calendar
    auditor, settlement, tally = Auditor(world), Settlement(world), Tally(world)
    flows = np.zeros((3, calendar.end - calendar.start, len(world.fleet)))
    with collecting(scratch) as collector:
        for record in records:
            auditor.add(record)
            settlement.add(record)
            tally.add(record)
            collector.add(step_tables(world, record))
            rows = slice(record.span.start - calendar.start, record.span.stop - calendar.start)
            flows[:, rows] = flows_of(record)
    ageing = site_ageing(world, flows)
    del flows
    ledger, grid = settlement.ledger(world.load_kw()), GridResults(world, settlement.grid_kw)
    tables = total_tables(world, ledger) | grid.tables()
    tables["sites"] = tables["sites"].join(ageing)
    summary = provenance(world, "run") | tally.summary(ledger) | grid.summary()
    summary |= {
        "ageing": ageing_summary(world, ageing),
        "checks": auditor.largest_errors,
        "notes": caveats(world) + list(grid.notes()),
    }
    return summary, collector.tables() | tables
