"""Public records of units that reached a limit, cut short so that the life left is known."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from perdure.data.columns import Floats

# The data sets are kept beside the checkout, for their licences.
FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data"
SHARES = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9)  # of a unit's life, at which its record is cut


@dataclass(frozen=True)
class Cut:
    """The start of a unit's record, and how long it lasted after the last of these rows."""

    time: Floats
    level: Floats
    life: float


@dataclass(frozen=True)
class DataSet:
    file: str
    columns: tuple[str, str, str]  # the unit, the time and the level
    limit: float
    rising: bool

    @property
    def available(self) -> bool:
        return (FOLDER / self.file).exists()

    def cuts(self) -> Iterator[Cut]:
        """A life ends where the line between two readings first reaches the limit."""
        units: dict[str, list[tuple[float, float]]] = {}
        with (FOLDER / self.file).open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                unit, time, level = (row[name] for name in self.columns)
                units.setdefault(unit, []).append((float(time), float(level)))
        for rows in units.values():
            times, levels = np.array(sorted(rows)).T
            excess = (levels - self.limit) * (1 if self.rising else -1)
            if not (past := np.flatnonzero(excess >= 0)).size:
                continue
            around = slice(past[0] - 1, past[0] + 1)
            life = float(np.interp(0, excess[around], times[around]))
            for part in SHARES:
                kept = times <= part * life * (1 + 1e-12)
                yield Cut(times[kept], levels[kept], life - float(times[kept][-1]))


# Lu and Meeker 1993; Meeker and Escobar 1998; Saha and Goebel 2007, NASA Ames.
CRACKS = DataSet("alloy_a.csv", ("specimen", "megacycles", "inches"), 1.6, True)
LASERS = DataSet("gaas_laser.csv", ("unit", "hours", "increase"), 6, True)
BATTERIES = DataSet("nasa_battery.csv", ("cell", "cycle", "capacity"), 1.4, False)
