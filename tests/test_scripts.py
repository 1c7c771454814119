"""The scripts in inference/ stand alone, agree with the presets, and give the manual's figures."""

import re
import runpy
import subprocess
import sys

import pytest

import jaxtide as jt
from tests.paths import ROOT

SCRIPTS = ROOT / "inference"


def names_in(script):
    return runpy.run_path(str(SCRIPTS / f"{script}.py"))


def test_each_script_is_in_the_index_and_imports_no_other():
    scripts = {path.stem: path.read_text(encoding="utf-8") for path in SCRIPTS.glob("*.py")}
    assert set(re.findall(r"\[(\w+)\.py\]", (SCRIPTS / "README.md").read_text(encoding="utf-8"))) == {
        *scripts
    }
    for text in scripts.values():
        assert "jt.Model(" in text and not {*re.findall(r"(?m)^\s*(?:from|import) (\w+)", text)} & {*scripts}


@pytest.mark.parametrize(
    "script, name, preset, has_its_data",
    [
        *((script, "MODEL", "io-juno", True) for script in ("juno", "error_form", "synthetic")),
        *((script, "MODEL", "io-juno", False) for script in ("lainey", "mission")),
        ("equilibrium", "MODEL", "io-equilibrium", True),
        ("titan", "MODEL", "titan", True),
        ("titan", "WITH_OCEAN", "titan-ocean", True),
    ],
)
def test_a_model_that_is_written_out_is_its_preset(script, name, preset, has_its_data):
    ours, theirs = names_in(script)[name], jt.load_model(preset)
    assert ours.values == pytest.approx(theirs.values)
    assert (ours.free, ours.tied, ours.body.dynamic) == (theirs.free, theirs.tied, theirs.body.dynamic)
    assert (ours.observed == theirs.observed) == has_its_data


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "script, printed",
    [
        ("magma_ocean", r"40 GPa: Re k2 is 0.88 at 50 km; Juno allows an ocean from 375 km at 3 sigma"),
        ("libration", r"Io, no ocean: 26\d \((?s:.*)and the libration: 2[456]"),
        ("titan", r"weakly favour no ocean over ocean, by 1[2-4] to 1"),
        ("juno", r"moderately favour io-juno over viscous mantle, by (4[6-9]|5[0-3]) to 1"),
    ],
)
def test_a_study_gives_the_figures_of_its_page(script, printed, monkeypatch):
    monkeypatch.delenv("XLA_FLAGS")  # sampling needs optimised code
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    run = subprocess.run(
        [sys.executable, SCRIPTS / f"{script}.py"], capture_output=True, text=True, check=True
    )
    assert re.search(printed, run.stdout), run.stdout
