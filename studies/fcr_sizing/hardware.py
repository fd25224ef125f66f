"""What a battery is made of. One average cell stands for all of them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ...markets.arrays import Floats
from ...markets.settings import Settings

# Sanyo UR18650E, resampled from the digitisation in NREL's BLAST-Lite.
_NMC_VOLTS = (3.331, 3.491, 3.581, 3.627, 3.655, 3.697, 3.775, 3.869, 3.965, 4.073, 4.162)


class Cell(Settings):
    """A resistance in series with one RC pair. By default the Sanyo UR18650E (NMC)."""

    capacity_ah: float = Field(default=2.05, gt=0)
    nominal_volts: float = Field(default=3.6, gt=0)
    series_ohms: float = Field(default=0.0334, gt=0)
    pair_ohms: float = Field(default=0.0114, gt=0)
    pair_farads: float = Field(default=1867, gt=0)
    coulombic_efficiency: float = Field(default=0.99, gt=0.5, le=1)
    """One way."""
    cut_off_volts: tuple[float, float] = (2.75, 4.2)
    joules_per_kelvin: float = Field(default=40.05, gt=0)
    open_circuit_volts: tuple[float, ...] = Field(default=_NMC_VOLTS, min_length=2)
    """At evenly spaced states of charge, from empty to full."""

    @model_validator(mode="after")
    def _voltages_are_ordered(self) -> Self:
        (low, high), curve = self.cut_off_volts, self.open_circuit_volts
        if (np.diff(curve) < 0).any():
            raise ValueError("open_circuit_volts falls somewhere. List it from empty to full")
        if not (curve[-1] / 2 < low <= curve[0] and curve[-1] <= high):
            raise ValueError(
                "cut_off_volts must enclose open_circuit_volts, and the lower one must be above "
                "half the full cell's voltage. Change one of them"
            )
        return self

    def volts(self, soc: ArrayLike) -> Floats:
        curve = self.open_circuit_volts
        return np.interp(np.asarray(soc, float), np.linspace(0, 1, len(curve)), curve)

    def energy_curve(self) -> tuple[Floats, Floats]:
        """States of charge, and the Wh that the cell holds at each."""
        soc = np.linspace(0, 1, 1001)
        slices = self.volts((soc[1:] + soc[:-1]) / 2) * self.capacity_ah / 1000
        return soc, np.append(0, slices.cumsum())

    def stored_wh(self, soc: ArrayLike) -> Floats:
        return np.interp(np.asarray(soc, float), *self.energy_curve())


class Inverter(Settings):
    """At a share p of the rating, the efficiency is p / (p + fixed + linear·p + quadratic·p²)."""

    fixed: float = Field(default=0.002, ge=0, le=0.1)
    linear: float = Field(default=0.005, ge=0, le=0.2)
    quadratic: float = Field(default=0.012, ge=0, le=0.2)


class Cooling(Settings):
    """It runs on the cells' own power, and restores its set point as fast as it can."""

    temperature_c: float = Field(default=25, ge=0, le=55)
    cop: float = Field(default=2.5, gt=0)
    """Heat removed per unit of power."""
    share_of_rating: float = Field(default=0.02, ge=0, le=0.2)
    """Its highest power."""


class Hardware(Settings):
    cell: Cell = Cell()
    inverter: Inverter = Inverter()
    cooling: Cooling = Cooling()

    def cells_in(self, energy_kwh: float) -> float:
        """Not rounded, so that a small battery has its exact rating too."""
        return 1000 * energy_kwh / (self.cell.capacity_ah * self.cell.nominal_volts)

    def pack(self, energy_kwh: float, power_kw: float) -> "Pack":
        return Pack(self.cell, self.inverter, self.cooling, self.cells_in(energy_kwh), power_kw)


@dataclass(frozen=True)
class Pack:
    """A battery of one size, with its cells as they are now."""

    cell: Cell
    inverter: Inverter
    cooling: Cooling
    cells: float
    power_kw: float

    @property
    def watts_per_kw(self) -> float:
        """One cell's part of each kW."""
        return 1000 / self.cells

    def aged(self, capacity: float, resistance: float) -> "Pack":
        """Both are multiples of the present ones."""
        changes = {
            "capacity_ah": capacity * self.cell.capacity_ah,
            "series_ohms": resistance * self.cell.series_ohms,
            "pair_ohms": resistance * self.cell.pair_ohms,
        }
        return replace(self, cell=self.cell.model_copy(update=changes))
