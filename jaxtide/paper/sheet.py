"""A figure that keeps the numbers behind everything drawn on it."""

import csv
import io
from typing import Any

import numpy as np

from jaxtide.errors import SolveError
from jaxtide.paper.experiments import OBSERVED_POWER
from jaxtide.plots.pages import new_page
from jaxtide.plots.style import OBSERVED

POWER = "power (W)"
MOBILITY = "mobility $M_φ$ (m² Pa⁻¹ s⁻¹)"
MELT_FRACTION = "melt fraction φ (dimensionless)"
SHEAR_VISCOSITY = "shear viscosity η (Pa s)"
COMPACTION_VISCOSITY = "compaction viscosity ζ (Pa s)"
BIOT = "Biot's coefficient α (dimensionless)"


class Sheet:
    def __init__(self, width: float, height: float, rows: int, columns: int) -> None:
        self.figure = new_page(width, height)
        self._grid, self._rows = (rows, columns), list[list[Any]]()
        self._panels: dict[Any, str] = {}

    def panel(self, xlabel: str, ylabel: str, title: str = "", scales: str = "log log") -> Any:
        """Add the next lettered panel.

        Args:
            xlabel: The x axis's words, with its unit.
            ylabel: The y axis's words, with its unit.
            title: The words after the panel's letter.
            scales: The scales of x and y, such as "log linear".

        Returns:
            The panel's axes.
        """
        letter = chr(ord("a") + len(set(self._panels.values())))
        ax = self.figure.add_subplot(*self._grid, ord(letter) - ord("a") + 1)
        ax.set(xlabel=xlabel, ylabel=ylabel, **dict(zip(("xscale", "yscale"), scales.split(), strict=True)))
        ax.set_title(f"{letter}) {title}", loc="left", fontsize="medium")
        self._panels[ax] = letter
        return ax

    def twin(self, ax: Any, ylabel: str, scale: str, colour: str) -> Any:
        """Give a panel a second y axis.

        Args:
            ax: The panel.
            ylabel: The new axis's words, with its unit.
            scale: Either "log" or "linear".
            colour: The colour of its words.

        Returns:
            The new axes.
        """
        twin = ax.twinx()
        twin.set(yscale=scale, xlabel=ax.get_xlabel())
        twin.set_ylabel(ylabel, color=colour)
        self._panels[twin] = self._panels[ax]
        return twin

    def curve(self, ax: Any, name: str, x: Any, y: Any, legend: bool = True, **style: Any) -> None:
        """Draw a curve, and record its points.

        Args:
            ax: The panel.
            name: The curve's name in the legend and in the table.
            x: The points' x, in the unit of that axis.
            y: The points' y, in the unit of that axis.
            legend: Whether it has an entry in the legend.
            **style: Options for `Axes.plot`.
        """
        self.record(ax, name, x, y)
        ax.plot(x, y, label=name if legend else None, **style)

    def observed_power(self, ax: Any) -> None:
        """Mark Io's observed output.

        Args:
            ax: A panel whose y is in W.
        """
        ax.axhline(OBSERVED_POWER, color=OBSERVED, linewidth=1, label="Io's output (Lainey et al. 2009)")

    def record(
        self, ax: Any, name: str, x: Any, y: Any, value: Any = None, axes: tuple[str, str] | None = None
    ) -> None:
        """Record the points of a curve or of a map, which must all be finite.

        Args:
            ax: The panel.
            name: Their name in the table.
            x: The points' x, in the unit of that axis.
            y: The points' y, in the unit of that axis.
            value: A map's value at each point, in the unit that `name` gives.
            axes: The words for x and y, if they are not the panel's own.
        """
        columns = np.broadcast_arrays(x, y, *([] if value is None else [value]))
        if not np.isfinite(columns).all():
            raise SolveError(f"panel {self._panels[ax]}, {name}: some points could not be solved")
        labels = [text.replace("$", "") for text in (name, *(axes or (ax.get_xlabel(), ax.get_ylabel())))]
        for point in zip(*(column.ravel() for column in columns), strict=True):
            self._rows.append([self._panels[ax], *labels, *(f"{x:.8g}" for x in point), ""][:7])

    def csv(self) -> str:
        """Put the recorded points in a table.

        Returns:
            The text of a CSV file, with a row for each point.
        """
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [["panel", "curve", "x_name", "y_name", "x", "y", "value"], *self._rows]
        )
        return text.getvalue()
