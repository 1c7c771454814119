"""Seeded random stacks of every kind of layer."""

from dataclasses import replace

import numpy as np

import jaxtide as jt

KINDS = ("liquid", "solid", "porous", "partial-melt")


def random_kinds(seed):
    random = np.random.default_rng(seed)
    return [*random.permutation(KINDS), *random.choice(KINDS, seed % 3)], random


def random_body(kinds, is_open, random):
    def decades(low, high):
        return 10 ** random.uniform(low, high)

    radii = np.cumsum(random.uniform(20e3, 500e3, len(kinds)))
    densities = np.sort(random.uniform(1500, 6000, len(kinds)))[::-1]
    layers = []
    for kind, above, radius, density in zip(kinds, [*kinds[1:], None], radii, densities, strict=True):
        shear = jt.Andrade(decades(9.5, 11), decades(12, 21))
        pores = {
            "grain_density": density,
            "grain_bulk": 200e9,
            "fluid_density": density * random.uniform(0.6, 1),
            "fluid_bulk": decades(9, 11),
            "fluid_viscosity": decades(-2, 1),
            "open_top": is_open and above == "liquid",
        }
        fraction, bulk = random.uniform(0.02, 0.29), jt.Maxwell(decades(10, 11), decades(14, 21))
        choices = {
            "liquid": jt.Liquid(radius, density),
            "solid": jt.Solid(radius, density, shear, bulk),
            "porous": jt.Porous(
                radius, shear, bulk, porosity=fraction, permeability=decades(-16, -4), **pores
            ),
            "partial-melt": jt.PartialMelt(
                radius, fraction, decades(-3.5, -1), random.uniform(0.2, 0.7), shear.modulus, **pores
            ),
        }
        layers.append(choices[kind])
    return jt.Body(layers, dynamic=False)


def random_graded_body(kinds, is_open, random, advection="phase", dynamic=False):
    """Every layer has several tables, some with kinks. The structure depends only on the arguments."""

    def linear(low, high):
        return jt.Graded(random.uniform(low, high, 3), [0, random.uniform(0.1, 0.9), 1])

    def logarithmic(low, high):
        return jt.Graded(10 ** random.uniform(low, high, 2), log=True)

    def graded(layer):
        density = jt.Graded(layer.density * np.array([random.uniform(1, 1.1), 1]))
        if isinstance(layer, jt.Liquid):
            return replace(layer, density=density)
        if isinstance(layer, jt.Solid):
            viscosity = jt.Arrhenius(10 ** random.uniform(13, 18), 1600, 3e5, linear(900, 1700))
            return replace(layer, density=density, shear=jt.Maxwell(logarithmic(9.5, 11), viscosity))
        if isinstance(layer, jt.PartialMelt):
            return replace(layer, melt_fraction=linear(0.01, 0.29), advection=advection)
        shear = jt.Maxwell(layer.shear.modulus, logarithmic(13, 21))
        pores = {"porosity": linear(0.02, 0.29), "permeability": logarithmic(-14, -5)}
        return replace(layer, shear=shear, grain_density=density, advection=advection, **pores)

    return jt.Body([graded(layer) for layer in random_body(kinds, is_open, random).layers], dynamic)


def varied(body, pattern):
    """The same body with a new `pattern()` in two or three numbers of each rock."""

    def vary(number):
        return jt.Varying(number, pattern(), log=True)

    def of_layer(layer):
        if isinstance(layer, jt.Liquid):
            return layer
        if isinstance(layer, jt.PartialMelt):
            return replace(layer, grain_size=vary(layer.grain_size), reference_viscosity=vary(1.0))
        layer = replace(layer, shear=replace(layer.shear, viscosity=vary(layer.shear.viscosity)))
        if isinstance(layer, jt.Solid):
            return replace(layer, bulk=replace(layer.bulk, modulus=vary(layer.bulk.modulus)))
        return replace(layer, permeability=vary(layer.permeability), fluid_bulk=vary(layer.fluid_bulk))

    return jt.Body([of_layer(layer) for layer in body.layers], body.dynamic)
