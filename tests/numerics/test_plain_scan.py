"""With the compiler tricks off, a plain `lax.scan` gives the same numbers."""

import json
import os
import re
import subprocess
import sys

import pytest

from jaxtide.numerics.xla import SWITCH, TRICKS_ARE_ON
from tests.bodies import sphere_k2
from tests.comparisons import assert_allclose
from tests.paths import ROOT

SCRIPT = """
import json, sys, jax, numpy as np, jaxtide as jt
from tests.bodies import MELT, ORBIT, molten_io, porous_io, sphere
k = lambda x: jt.love_numbers(sphere(viscosity=x), ORBIT.frequency).k.imag
work = {
    "program": lambda: str(jax.make_jaxpr(k)(1e15)) + jax.jit(k).lower(1e15).as_text(),
    "k": lambda: k(1e15),
    "batch": lambda: jax.jit(jax.vmap(jax.grad(k)))(np.geomspace(1e13, 1e17, 100)),
    "heat": lambda: jt.heating(porous_io(), jt.Orbit(4.1e-5, 0.05)).darcy,
    "slope": lambda: jax.jit(jax.grad(lambda x: jt.heating(porous_io(x), ORBIT).darcy[2]))(1e14),
    "fields": lambda: jt.tidal_fields(sphere(), ORBIT, 1.7e6, 20.0, 30.0).strain,
    "melt": lambda: jax.jit(jax.value_and_grad(
        lambda x: jt.melt_equilibrium(molten_io(0.02, x), ORBIT, **MELT).power))(3.7e-4),
    "lateral": lambda: jax.jit(jax.vmap(lambda c: jt.heating(
        sphere(viscosity=jt.Varying(1e15, {(2, 0): c}, True)), ORBIT,
        solver=jt.Solver(lateral_degree=10)).total))(np.array([0.1, 0.2])),
}
print(json.dumps({name: np.ravel(work[name]()).tolist() for name in sys.argv[1:]}))
"""


def results(switch, *names):
    environment = os.environ | {SWITCH: switch, "PYTHONPATH": str(ROOT)}
    return json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT, *names], env=environment))


def test_the_switch_leaves_a_scan_and_no_trick():
    plain = results("0", "program", "k")
    [program] = plain["program"]
    assert "scan[" in program and not re.search("jaxtide_deferred|inlineable|xla_cpu_small_call", program)
    assert_allclose(plain["k"], sphere_k2(1e15).imag, rtol=1e-5)


@pytest.mark.slow
def test_the_tricks_change_no_number():
    assert TRICKS_ARE_ON, "this version of JAX has not been tried; see numerics/xla"
    names = ["k", "batch", "heat", "slope", "fields", "melt", "lateral"]
    tricked, plain = results("1", "program", *names), results("0", *names)
    assert "jaxtide_deferred" in tricked["program"][0]
    for name in names:
        assert_allclose(plain[name], tricked[name], rtol=1e-9, err_msg=name)
