"""Damaged profiles, model files and samples are read or give an InputError: `python -m tests.fuzz 10000`."""

import math
import random
import re
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import jaxtide as jt
from jaxtide.files.samples import read_samples
from jaxtide.presets import PRESETS
from tests.paths import FIXTURES
from tests.profile_samples import ALMA, FILES, OBLIQUA, STEEP, rows

MOST_SECONDS = 20
MOST_BYTES = 2**30
ODD = [
    *b"0 -1 1 nan inf -inf 1e308 1e-320 1e30 1e-9 1,000 1.000.000 true km GPa".split(),
    *b'[] {} "" 1979-05-27 [[1]] {a=1} 1e999'.split(),
    *b"% ; , \" ' # [ ] { } = .".split(),
    *(b"", b" ", b"\n", b"\t", b"\r", b"\0", b"\xff", b"\xd1\xff", b"9" * 400, b"[" * 2000, b"/*", b"null"),
    *(b"mantle", b"log10", b"eta", b"COLUMNS", b"UNITS km", b"scale = 2,", b"normal", b'"1 mD"'),
    *b'"20%" 5% 1.050 "1,050" "2deg" "3myr" 65000'.split(),
]
VISCOUS = "radius,density,vpv,vph,vsv,vsh,eta,log10 visc,Qmu,name\nm,kg/m3\n" + rows(
    lambda r, rho, p, s: (r, rho - r / 1e4, p, p, s, s * 1.1, 0.9, 15 + r / 1e6, 80), separator=","
).replace("\n", ",rock\n")
PROFILES = [*FILES.items(), ("alma3", ALMA), ("obliqua", OBLIQUA), ("taup", STEEP), ("nodes", VISCOUS)]
SAMPLES = b'# draws\nice.radius [km],orbit.eccentricity,orbit.obliquity\n1561,0.9%,0\n"1562.5",1e-2,2 deg\n'
OPTIONS = {
    "graded": (0.5, [True]),
    "core_density": (0.1, [8000]),
    "radius": (0.05, [1.8e6, 4e6]),
    "q_exponent": (0.1, [0, 0.2]),
    "columns": (
        0.05,
        [["radius", "density", "vp", "vs"], ["depth km", "-", "vs km/s", "rho g/cc", "Qmu", "-"]],
    ),
}


def damaged(text, generator):
    tokens = re.findall(rb"[\w.+]+|\W", text)
    for _ in range(generator.choice([0, 1, 1, 1, 2, 2, 3, 8])):
        place, kind = generator.randrange(len(tokens)), generator.random()
        words = [index for index, token in enumerate(tokens) if token[:1].isalnum()] or [place]
        if kind < 0.5:
            tokens[generator.choice(words)] = generator.choice(generator.choice([ODD, tokens]))
        elif kind < 0.7:
            tokens[place] = generator.choice([*ODD, generator.randbytes(generator.randrange(4))])
        elif kind < 0.8:
            tokens[generator.choice(words)] = b"%g" % 10 ** generator.uniform(-5, 25)
        elif kind < 0.95:
            lines = b"".join(tokens).splitlines(True) or [b""]
            line = generator.randrange(len(lines))
            lines[line : line + 1] = generator.choices([lines[line], *lines], k=generator.randrange(3))
            tokens = re.findall(rb"[\w.+]+|\W", b"".join(lines)) or [b""]
        else:
            tokens = tokens[: place + 1]
    return b"".join(tokens)


def attempt(path, seed, models):
    generator = random.Random(seed)
    if seed % 3 == 0:
        path.write_bytes(damaged(generator.choice(models), generator))
        return jt.load_model(path).body
    if seed % 10 == 1:
        model = jt.Model(jt.Body([jt.Solid(1.5e6, 920, 3e9, name="ice")]), jt.Orbit(2e-5))
        path.write_bytes(damaged(SAMPLES.replace(b",", generator.choice([b",", b";", b" "])), generator))
        assert len({len(column) for column in read_samples(path, model).values()}) == 1
        return model.body
    name, text = generator.choice(PROFILES)
    path.write_bytes(damaged(text.encode(), generator))
    options = {key: generator.choice(x) for key, (share, x) in OPTIONS.items() if generator.random() < share}
    options |= {"core_density": 8000} if name == "obliqua" else {}
    formats = [None, None, None, name, name, generator.choice(PROFILES)[0]]
    return jt.read_profile(path, generator.choice(formats), **options)


def fuzz(seeds):
    """How many inputs gave a body and how many were refused, and the longest time in s that one took."""
    sources = [*PRESETS.values(), *sorted(FIXTURES.glob("model-*.toml"))]
    models = [re.sub(rb"(?m)^#.*\n", b"", Path(source).read_bytes()) for source in sources]
    outcomes, slowest = Counter(), 0.0
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", jt.JaxtideWarning)
        for seed in seeds:
            path, start = Path(folder, "input"), time.perf_counter()
            try:
                body = attempt(path, seed, models)
                assert isinstance(body, jt.Body) and 0 < body.radius < math.inf
                outcomes["body"] += 1
            except jt.InputError as error:
                assert str(error).startswith(str(path)) and len(str(error)) < 2500, error
                outcomes["refused"] += 1
            except Exception as error:
                error.add_note(f"seed {seed}: {path.read_bytes()!r:.3000}")
                raise
            slowest = max(slowest, time.perf_counter() - start)
    return outcomes, slowest


def main(count):
    import faulthandler
    import resource

    def watched():
        for seed in range(count):
            faulthandler.dump_traceback_later(MOST_SECONDS, exit=True)
            yield seed
            assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 < MOST_BYTES, f"seed {seed}"
        faulthandler.cancel_dump_traceback_later()

    outcomes, slowest = fuzz(watched())
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{dict(outcomes)}; the slowest took {slowest:.2f} s, and the process {memory:.0f} MiB")


if __name__ == "__main__":
    main(int(sys.argv[1]))
