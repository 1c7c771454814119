"""Formulas as the paper prints them, for matching its published numbers and nothing else."""

from dataclasses import dataclass

from jaxtide.model.layers import Liquid, Material
from jaxtide.model.node import Number


@dataclass(frozen=True)
class PrintedCore(Liquid):
    """A liquid core with the paper's printed starting matrix, to lie directly under rock.

    That matrix has −rⁿ/g in entry (1,1) and +4πGρ in entry (6,3). Its columns span the solutions of a
    true core, except that the coupling between y1 and y5 at the core's top is +ρ in place of −ρ.
    """

    def material(self, frequency: Number) -> Material:
        return super().material(frequency)._replace(wall_coupling=2 * self.density)
