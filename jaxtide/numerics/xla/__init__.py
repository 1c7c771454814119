"""Every trick that leans on the internals of JAX or its compiler. None changes a result.

They are on only for the versions of JAX that they were tried with, since one can abort the process, and
JAXTIDE_COMPILER_TRICKS=0 turns them off. `plain` has what then takes their place.
"""

import os

import jax

SWITCH = "JAXTIDE_COMPILER_TRICKS"
TRIED_VERSIONS = ((0, 10), (0, 11), (0, 12))
TRICKS_ARE_ON = jax.__version_info__[:2] in TRIED_VERSIONS and os.environ.get(SWITCH) != "0"

if TRICKS_ARE_ON:
    from jaxtide.numerics.xla.deferral import deferred
    from jaxtide.numerics.xla.fusing import (
        as_kernels_in_turn,
        as_one_kernel,
        compiler_options,
        fusion_barrier,
    )
    from jaxtide.numerics.xla.planes import in_planes
else:
    from jaxtide.numerics.xla.plain import (
        as_kernels_in_turn,
        as_one_kernel,
        compiler_options,
        deferred,
        fusion_barrier,
        in_planes,
    )

__all__ = [
    "SWITCH",
    "TRICKS_ARE_ON",
    "as_kernels_in_turn",
    "as_one_kernel",
    "compiler_options",
    "deferred",
    "fusion_barrier",
    "in_planes",
]
