"""Formulas as the paper prints them, for matching its published numbers and nothing else."""

from dataclasses import dataclass
from typing import Any

import jax

from jaxtide.heat.terms import MECHANISM_OF_TERM, MECHANISMS, squared_amplitudes
from jaxtide.model.layers import Liquid, Material
from jaxtide.model.node import Number
from jaxtide.solver.equations import stresses
from jaxtide.solver.medium import Medium


@dataclass(frozen=True)
class PrintedCore(Liquid):
    """A liquid core with the paper's printed starting matrix, to lie directly under rock.

    That matrix has −rⁿ/g in entry (1,1) and +4πGρ in entry (6,3). Its columns span the solutions of a
    true core, except that the coupling between y1 and y5 at the core's top is +ρ in place of −ρ.
    """

    def material(self, frequency: Number) -> Material:
        return super().material(frequency)._replace(wall_coupling=2 * self.density)


def printed_amplitudes(layer: Medium, grain_compliance: Any, radius: Any, y: jax.Array) -> jax.Array:
    """`squared_amplitudes` with |tr ε|² + |p/κs|² for compaction, in place of |tr ε + p/κs|²."""
    grains = grain_compliance * stresses(layer, 2, radius, y).pore_pressure
    compaction = MECHANISM_OF_TERM.index(MECHANISMS.index("compaction"))
    return squared_amplitudes(layer, 0.0, radius, y).at[compaction].add(abs(grains) ** 2)
