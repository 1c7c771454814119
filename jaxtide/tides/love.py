"""The public function that gives Love numbers."""

import numpy as np
from jaxtyping import ArrayLike, Int

from jaxtide.errors import InputError, warn
from jaxtide.model.body import Body, where_its_ocean_is
from jaxtide.model.node import is_traced
from jaxtide.numerics.arrays import Reals
from jaxtide.radial.entry import check_solve
from jaxtide.radial.love import LoveNumbers, love_of_sphere
from jaxtide.radial.options import DEFAULT_SOLVER, Solver
from jaxtide.radial.outcome import public_solve


@public_solve
def love_numbers(
    body: Body,
    frequency: Reals,
    degree: Int[ArrayLike, "..."] = 2,
    load: bool = False,
    *,
    solver: Solver = DEFAULT_SOLVER,
    estimate_error: bool = False,
    order: Int[ArrayLike, "..."] | None = None,
    rotation: Reals | None = None,
) -> LoveNumbers:
    """Solve for the Love numbers of a spherical body, under a tide or a surface load.

    Args:
        body: The interior.
        frequency: The forcing frequency in rad/s, a scalar or an array. A negative one gives the complex
            conjugates, and zero is refused.
        degree: The spherical harmonic degree, from 2 to 10,000, or an array of them, which all share one
            compilation. A load may also have degree 1, unless the degree is traced; it is given in the frame
            of the body's own centre of mass. A body with an `Ocean` takes only tides of degree 2.
        load: Whether to give load Love numbers. Static under `jit`.
        solver: The integration method and its resolution.
        estimate_error: Whether to solve again with half the step, and fill in `error`.
        order: For a body with an `Ocean`, the m of a tide that goes as exp(i(m longitude + frequency t)): an
            integer from −2 to 2, or an array of them. At a positive frequency, a positive order travels west
            and a negative one east. It is not the cosine or sine of `love_spectrum`.
        rotation: For a body with an `Ocean`, its sidereal rate of rotation in rad/s, a scalar or an array.
            A synchronous body's is its orbit's frequency.

    Returns:
        The pure numbers k, h and l, in the broadcast shape of `frequency`, `degree`, `order` and `rotation`.
    """
    if getattr(body, "_ocean", None) is None:
        love = love_of_sphere(body, frequency, degree, load, solver, estimate_error)
        if order is not None or rotation is not None:
            warn(
                "order and rotation change nothing, since only an Ocean feels rotation, and a Liquid does not"
            )
        return love
    from jaxtide.ocean.love import love_with_ocean  # other bodies need not wait for it to load

    check_solve(body, frequency, solver)
    if is_traced((degree, load)) or load or np.ndim(degree) or degree != 2:
        raise InputError(
            f"{where_its_ocean_is(body)} is an ocean, which takes only a tide of degree 2, and no load;"
            " make the layer a liquid for the others"
        )
    return love_with_ocean(body, frequency, order, rotation, solver, estimate_error)
