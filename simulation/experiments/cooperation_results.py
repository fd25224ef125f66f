"""The measures of cooperation."""

import os
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..results.folder import write_folder


@dataclass(frozen=True, eq=False, repr=False)
class Cooperation:
    """The summary and the tables that docs/experiments.md describes."""

    summary: dict[str, Any]
    scenario_toml: str
    sites: pd.DataFrame
    misreports: pd.DataFrame
    shapley: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Cooperation in {self.summary['name']}: {len(self.sites)} sites>"

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write all files, or none. The folder must be new, empty or an earlier one of these."""
        # Slow to import, and it needs this module.
        from ..report.pages.cooperation import cooperation_page

        files = {
            "sites.csv": self.sites,
            "misreports.csv": self.misreports,
            "shapley.csv": self.shapley,
            "scenario.toml": self.scenario_toml,
            "report.html": cooperation_page(self),
        }
        write_folder(folder, self.summary, files)
