"""Runs side by side: a table of their figures, and a page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd
import plotly.graph_objects as go

from ...markets.errors import InputError
from ..results import Results, load_results
from ..results.folder import read_summary, replacing
from ..results.provenance import FORMAT_VERSION
from .kit import (
    GREY,
    SERVICE_LABELS,
    Block,
    Notes,
    Plot,
    Section,
    Table,
    chart,
    colour,
    count,
    csv_text,
    render_page,
)
from .kit.plots import value_bars
from .kit.wording import MISSING, month_names, number, period
from .sections.assumptions import settings
from .sections.overview import warnings

_KIND = "comparison"
_MARKS = ("circle", "square", "diamond", "cross", "x", "triangle-up", "triangle-down")


@dataclass(frozen=True)
class _Outline:
    """The little of a run that is compared, so that many large runs fit in memory."""

    summary: dict[str, Any]
    settings: dict[str, str]
    by_month: pd.Series
    by_site: pd.Series

    @classmethod
    def of(cls, results: Results) -> Self:
        ledger = results.ledger
        return cls(
            results.summary,
            settings(results.scenario_toml),
            (ledger["amount"] - ledger["baseline"]).groupby(ledger["month"]).sum(),
            results.sites.set_index("site")["net_value"],
        )


def _labels(folders: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    paths = [folder.resolve() for folder in folders]
    for index, path in enumerate(paths):
        if path in paths[:index]:
            raise InputError(f"{folders[index]} is named twice. Name different runs.")
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    return [Path(*path.parts[-depth:]).as_posix() for path in paths]


class Comparison:
    """The first run is the one that the others are measured against."""

    def __init__(self, folders: Sequence[Path]) -> None:
        if len(folders) < 2:
            raise InputError("One run has nothing to be compared with. Name two or more folders.")
        outlines = [_Outline.of(load_results(folder)) for folder in folders]
        self._runs = dict(zip(_labels(folders), outlines, strict=True))
        self._first_label, self._first = next(iter(self._runs.items()))
        self._currency = self._first.summary["currency"]
        for folder, run in zip(folders, outlines, strict=True):
            if run.summary["currency"] != self._currency:
                raise InputError(
                    f"{folder} is in {run.summary['currency']}, and {folders[0]} in "
                    f"{self._currency}. Run both in one currency."
                )
        self.table = pd.DataFrame(self._rows())
        """A row per run."""

    def _rows(self) -> list[dict[str, Any]]:
        return [{"run": label} | self._row(run.summary) for label, run in self._runs.items()]

    def _row(self, summary: dict[str, Any]) -> dict[str, Any]:
        return {
            "net_value": summary["net_value"],
            "difference": summary["net_value"] - self._first.summary["net_value"],
            **{name: summary["value_by_service"][name] for name in SERVICE_LABELS},
            "value_per_kw_month": summary["value_per_kw_month"],
            "share_of_bound": summary.get("bound", {}).get("share"),
            **{name: summary["fleet"][name] for name in ("sites", "power_kw", "energy_kwh")},
            "peak_reduction_kw": summary["peaks"]["mean_reduction_kw"],
            "undelivered_share": summary["reserves"]["undelivered_share"],
            "full_cycles": summary["energy"]["full_cycles"],
            "share_of_hours_traded": summary["local_market"]["share_of_hours_traded"],
            "median_site_wape": summary["forecast"]["median_site_wape"],
        }

    def figures(self) -> pd.DataFrame:
        """The table in words, with a column per run. Rows that are empty or zero are left out."""
        currency, table = self._currency, self.table.set_index("run").astype(float)
        money = ",.0f" if table["net_value"].abs().max() >= 1000 else ",.2f"
        rows = {
            "net_value": (f"Net value, {currency}", money),
            "difference": (f"Against {self._first_label}, {currency}", f"+{money}"),
            **{key: (f"{name}, {currency}", money) for key, name in SERVICE_LABELS.items()},
            "value_per_kw_month": (f"{currency} per kW and month", ",.2f"),
            "share_of_bound": ("Share of the bound", ".1%"),
            "sites": ("Sites", ",.0f"),
            "power_kw": ("Power, kW", ",.1f"),
            "energy_kwh": ("Energy, kWh", ",.1f"),
            "peak_reduction_kw": ("Mean cut in a site's monthly peak, kW", ",.1f"),
            "undelivered_share": ("Reserve undelivered", ".3%"),
            "full_cycles": ("Full cycles", ",.1f"),
            "share_of_hours_traded": ("Hours with local trade", ".1%"),
            "median_site_wape": ("Forecast WAPE, median site", ".1%"),
        }
        worded = [
            [label, *(number(value, spec) for value in table[key])]
            for key, (label, spec) in rows.items()
            if key in ("net_value", "difference") or (table[key].abs() > 1e-6).any()
        ]
        return pd.DataFrame(worded, columns=["", *self._runs])

    def differences(self) -> pd.DataFrame:
        """The scenario's keys whose values aren't the same in all runs."""
        table = pd.DataFrame({label: run.settings for label, run in self._runs.items()})
        table = table.fillna(MISSING).drop(index=["name", "description"], errors="ignore")
        return table[table.nunique(axis=1) > 1].rename_axis("").reset_index()

    def notes(self) -> Iterator[str]:
        first = self._first.summary
        for label, run in self._runs.items():
            if period(run.summary["time"]) != period(first["time"]):
                yield (
                    f"{label} covers {period(run.summary['time'])}, and {self._first_label} "
                    f"{period(first['time'])}, so their totals aren't comparable."
                )
            if set(run.by_site.index) != set(self._first.by_site.index):
                yield f"{label} and {self._first_label} have different sites."
            hashes = [set(summary["input_hashes"].values()) for summary in (first, run.summary)]
            if hashes[0] != hashes[1]:
                yield f"{label} and {self._first_label} read different input files."
        labels_of: dict[str, list[str]] = {}
        for label, run in self._runs.items():
            for warning in warnings(run.summary):
                labels_of.setdefault(warning, []).append(label)
        for warning, labels in labels_of.items():
            yield f"{', '.join(labels)}: {warning}"

    def write(self, folder: Path) -> None:
        """Write all files, or none. The folder must be new, empty or an earlier comparison's."""
        if (earlier := read_summary(folder)) and earlier.get("kind") != _KIND:
            raise InputError(f"{folder} holds other results. Name a new folder with --out.")
        summary = {
            "format_version": FORMAT_VERSION,
            "producer": "bessfleet",
            "kind": _KIND,
            "currency": self._currency,
            "runs": self._rows(),
        }
        with replacing(folder, summary) as staged:
            (staged / "compare.csv").write_text(csv_text(self.table), encoding="utf-8")
            (staged / "report.html").write_text(self._page(), encoding="utf-8")

    def _page(self) -> str:
        services = self.table.set_index("run")[list(SERVICE_LABELS)]
        services = services.loc[:, services.abs().max() >= 0.005]
        figures, differences = self.figures(), self.differences()
        value: list[Block] = [
            Notes(list(self.notes()), warning=True),
            Plot("Value by service", value_bars(services, f"Value, {self._currency}")),
            *self._by_month(),
            Table("Figures", figures, rows=len(figures)),
            *self._by_site(),
        ]
        same = "The scenarios' settings are the same."
        changed = Table("Settings that differ", differences, rows=60) if len(differences) else same
        sections = [Section("Value", value), Section("Scenarios", [changed])]
        subtitle = f"{count(len(self._runs), 'run')}, against {self._first_label}"
        return render_page("Runs side by side", sections, subtitle)

    def _style(self, label: str) -> dict[str, Any]:
        index = list(self._runs).index(label)
        return {"color": colour(index), "symbol": _MARKS[index % len(_MARKS)]}

    def _by_month(self) -> Iterator[Plot]:
        table = pd.DataFrame({label: run.by_month for label, run in self._runs.items()})
        table = table.sort_index()
        lines = [
            go.Scatter(
                x=month_names(table.index),
                y=table[label].tolist(),
                name=label,
                mode="lines+markers",
                marker=self._style(label),
                yhoverformat=",.2f",
            )
            for label in self._runs
        ]
        figure = chart(*lines, x=None, y=f"Net value, {self._currency}", hovermode="x unified")
        if len(table) > 1:
            yield Plot("Value by month", figure.update_yaxes(rangemode="tozero"))

    def _by_site(self) -> Iterator[Plot]:
        points = []
        for label, run in list(self._runs.items())[1:]:
            change = (run.by_site - self._first.by_site).dropna().sort_values(ascending=False)
            if len(change) > 1:
                points.append(
                    go.Scatter(
                        x=list(range(1, len(change) + 1)),
                        y=change.round(2).tolist(),
                        text=change.index.tolist(),
                        name=label,
                        mode="markers" if len(change) <= 200 else "lines",
                        marker=self._style(label),
                        hovertemplate="%{text}: %{y:+,.2f}",
                    )
                )
        if points:
            unit = f"Change in net value, {self._currency}"
            figure = chart(*points, x="Site's rank, from the largest gain", y=unit, showlegend=True)
            figure.update_xaxes(tickformat=",d", zeroline=False)
            figure.add_hline(0, line={"color": GREY, "width": 1})
            title = f"Who gains and who loses, against {self._first_label}"
            yield Plot(title, figure, "Sites that are in both runs.", wide=True)
