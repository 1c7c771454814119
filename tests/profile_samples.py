"""One small planet, written in each tool's format."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxtide as jt
from tests.comparisons import assert_allclose

NODES = [(0, 7000, 5000, 0), (800e3, 7000, 5000, 0), (800e3, 3300, 8000, 4000), (1800e3, 3300, 8000, 4000)]
"""Radius, density, Vp and Vs."""
BODY = jt.Body([jt.Liquid(800e3, 7000.0), jt.Solid(1800e3, 3300.0, 52.8e9, 140.8e9)])


def rows(row=lambda *node: node, nodes=NODES, separator=" "):
    return "".join(separator.join(f"{x:.10g}" for x in row(*node)) + "\n" for node in nodes)


def in_km(r, rho, p, s):
    return r / 1e3, rho / 1e3, p / 1e3, s / 1e3


FILES = {
    "lov3d": rows(nodes=NODES[1::2]),
    "loaddef": rows(lambda r, rho, p, s: (r / 1e3, p / 1e3, s / 1e3, rho / 1e3, 1000, 100)),
    "taup": rows(lambda r, rho, p, s: (1800 - r / 1e3, p / 1e3, s / 1e3, rho / 1e3, 1000, 100), NODES[::-1]),
    "mineos": "A planet\n1 1.0 1\n4 0 2\n" + rows(lambda r, rho, p, s: (r, rho, p, s, 1000, 100, p, s, 1)),
    "axisem": "NAME a planet\nANELASTIC T\nANISOTROPIC F\nUNITS m\nCOLUMNS depth vsv qmu vpv qka rho\n"
    + rows(lambda r, rho, p, s: (1800e3 - r, s, 100, p, 1000, rho), NODES[::-1]),
    "tidalpy": "# A planet\n# vs_m_s,radius_km,density_g_cm3,vp_km_s\n"
    + rows(lambda r, rho, p, s: (s, r / 1e3, rho / 1e3, p / 1e3), separator=","),
    "planetprofile": "A planet\n  nHeadLines = 3\n"
    "r (m)   phase ID rho (kg/m3)   k (W/m/K)   KS (GPa)   GS (GPa)\n"
    "1800e3 50 3300 4 140.8 52.8\n800e3 100 7000 33 175 0\n",
    "alma4": "# r_top rho mu lam eta\n1 1.8e6 3300 5.28e10 1.056e11 1e99 elastic\n"
    "0 8e5 7000 0 1.75e11 0 fluid\n",
}
ALMA = """! radius, density, rigidity, viscosity
1800e3 900 3.e9 1.e14 andrade 0.25
1790e3 900 3.e9 1.e14 burgers 2 0.1
1780e3 950 0.e0 1.e12 newton
1700e3\t1000 0.e0 1.e04 newton
1600e3 3300 6.d10 1.d21 Maxwell
1000e3 3400 6.e10 1.e15 kelvin
900e3 3500 7.e10 0 elastic
800e3 7000 0 0 fluid
"""
OBLIQUA = json.dumps(
    {
        "omega": 4e-5,
        "radius": [800e3, 1700e3, 1800e3],
        "density": [3300, 3000],
        "visc": [1e19, 100],
        "shear": [6e10, 15],
        "bulk": [2e11, 1e9],
    },
    indent=1,
)
STEEP = """0 5.2 2.9 2.6 900 400
60 6.1 3.4 2.9 900 400
mantle
60 7.5 3.9 3.35 400 150
600 8.4 4.6 3.6 400 150
600 8.9 4.9 3.8 700 300
1650 10.1 5.6 4.2 700 300
outer-core
1650 4.9 0 6 57822 0
3400 5.7 0 7.1 57822 0
"""
"""A TauP model with few nodes."""


def read(content, format=None, **options):
    """The body in a file of this content, and the notes of its one warning."""
    Path("body.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.warns(jt.JaxtideWarning, match="body.txt: read as") as caught:
        body = jt.read_profile("body.txt", format, **options)
    assert len(caught) == 1
    return body, str(caught[0].message)


def refusal(text, **options):
    """The message with which a file of this text is refused."""
    Path("body.txt").write_text(text)
    with pytest.raises(jt.InputError, match=r"body\.txt: ") as caught:
        jt.read_profile("body.txt", **options)
    return str(caught.value)


def assert_same(body, expected):
    """The layers' names may differ."""
    found, expected = ([replace(layer, name=None) for layer in x.layers] for x in (body, expected))
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    assert_allclose(jax.tree.leaves(found), jax.tree.leaves(expected), rtol=1e-12)


def finely_graded(nodes):
    """The profile that is linear between pairs of nodes, by another path than the reader's."""
    layers = []
    for low, high in zip(nodes[::2], nodes[1::2], strict=True):
        _, density, vp, vs, power = np.linspace(low, high, 200).T
        shear = jt.Maxwell(jt.Graded(density * vs**2), jt.Graded(10 ** power[[0, -1]], log=True))
        bulk, density = jt.Graded(density * (vp**2 - 4 / 3 * vs**2)), jt.Graded(density[[0, -1]])
        layers.append(jt.Solid(high[0], density, shear, bulk) if vs.any() else jt.Liquid(high[0], density))
    return jt.Body(layers)
