"""The names by which signatures say what an array holds. The shapes are jaxtyping's."""

from typing import Any, TypeAlias

from jaxtyping import Array, ArrayLike, Bool, Float, Inexact, Int

Plain: TypeAlias = Any
"""A Python or NumPy number in a JAX array's place. Much code runs on either, which no checker can follow."""
MaybeNone: TypeAlias = Any
"""None where a body has no use for a term. The body's structure says so, and the checker cannot know it."""

Scalar: TypeAlias = Float[Array, ""] | Plain
"""One real number."""
Flag: TypeAlias = Bool[Array, "..."] | Plain
"""Whether something holds."""
Values: TypeAlias = Inexact[Array, "..."] | Plain
"""Real or complex numbers at some points, or for each member of a batch. They broadcast together."""
Indices: TypeAlias = Int[Array, "..."] | Plain
StatusCode: TypeAlias = Int[Array, "..."] | Plain
"""A `Status` for each solve."""
Reals: TypeAlias = Float[ArrayLike, "..."]
"""Real numbers of any shape, as a user may give them."""
