"""Formulas as the paper prints them, for matching its published numbers and nothing else."""

from dataclasses import dataclass

from jaxtide.model.layers import Liquid, Material
from jaxtide.numerics.arrays import Scalar, Values
from jaxtide.radial.equations import Motion
from jaxtide.radial.heat import TERMS
from jaxtide.radial.medium import Medium


@dataclass(frozen=True)
class PrintedCore(Liquid):
    """A liquid core with the paper's printed starting matrix, to lie directly under rock.

    That matrix has −rⁿ/g in entry (1,1) and +4πGρ in entry (6,3). Its columns span the solutions of a
    true core, except that the coupling between y1 and y5 at the core's top is +ρ in place of −ρ.
    """

    def material(self, frequency: Scalar) -> Material:
        """Describe the liquid to the solver, with the printed coupling at its top.

        Args:
            frequency: The tide's angular frequency in rad/s.

        Returns:
            A true liquid's material, with a `wall_coupling` of twice its density in kg/m³.
        """
        return super().material(frequency)._replace(wall_coupling=2 * self.density)


def _of_grains(medium: Medium, y: Motion) -> Values:
    return 0 * y.dilatation if medium.biot is None else medium.grain_compliance * y.stresses.pore_pressure


_COMPACTION = next(term for term in TERMS if term.mechanism == "compaction")
PRINTED_TERMS = (
    *(term for term in TERMS if term is not _COMPACTION),
    _COMPACTION._replace(amplitude=lambda _, y: y.dilatation),
    _COMPACTION._replace(amplitude=_of_grains),
)
"""The heat with |tr ε|² + |p/κs|² for compaction, in place of |tr ε + p/κs|²."""
