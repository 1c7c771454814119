"""What a result was made from: its model, and the body at each draw."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from jaxtide.errors import InputError, located
from jaxtide.files.models.model_file import parse_model
from jaxtide.inversion.problem import Inversion
from jaxtide.inversion.sample.posterior import Posterior
from jaxtide.model.body import Body
from jaxtide.radial.options import DEFAULT_SOLVER, Solver
from jaxtide.storage.netcdf import path_of
from jaxtide.study.model import Model

Build: TypeAlias = Callable[[Mapping[str, Any]], Body]
Source: TypeAlias = Model | Inversion | Build


def check_posterior(posterior: object) -> None:
    if not isinstance(posterior, Posterior):
        raise InputError(f"expected a jaxtide.Posterior, not {type(posterior).__name__}; see Posterior.load")


def stored_model(attributes: Mapping[Any, Any]) -> Model | None:
    """The model in a result's attributes; None if it was one that no model file can hold."""
    return _parsed(str(attributes.get("model", "")))


@lru_cache(4)
def _parsed(text: str) -> Model | None:
    try:
        return parse_model(text)
    except InputError:
        return None


def chosen_draws(posterior: Posterior, most: int) -> dict[str, np.ndarray]:
    """By path, flat, and evenly spread over the chains."""
    draws = {path_of(name): x.ravel() for name, x in posterior.draws.items()}
    size = len(next(iter(draws.values())))
    return {path: x[np.linspace(0, size - 1, min(size, most)).astype(int)] for path, x in draws.items()}


def first_draw(posterior: Posterior) -> dict[str, float]:
    return {path: float(x[0]) for path, x in chosen_draws(posterior, 1).items()}


def builder(posterior: Posterior, given: Source | None) -> tuple[Build, Solver]:
    """The function from a draw to its body, and the solver that goes with it."""
    source = stored_model(posterior.data.attrs) if given is None else given
    if source is None:
        raise InputError(
            "this posterior came from functions in Python, which it does not hold; in Python, pass model="
            " with its Inversion, its Model or its build function"
        )
    first = first_draw(posterior)
    build: Build
    if isinstance(source, Model):
        build, solver = _body_of(source), source.solver
    elif isinstance(source, Inversion):
        build, solver = source.build, source.solver
    elif callable(source):
        build, solver = source, DEFAULT_SOLVER
    else:
        raise InputError(f"model must be a Model, an Inversion or a build function, not {source!r:.60}")
    with located("the model does not suit this posterior"):
        try:
            body = build(first)
        except KeyError as error:
            raise InputError(f"it needs {error}, and the draws are of {', '.join(first)}") from error
        if not isinstance(body, Body):
            raise InputError(f"its function must return a jaxtide.Body, not {type(body).__name__}")
    return build, solver


def _body_of(model: Model) -> Build:
    return lambda values: model.build(values)[0]
