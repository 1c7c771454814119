"""Tables as people and their spreadsheets write them: the right numbers, or the cause."""

import math
from pathlib import Path

import pytest

import jaxtide as jt
from jaxtide.files.delimited import read_table
from jaxtide.files.samples import read_samples
from tests.comparisons import assert_allclose

LAYERS = [
    jt.Solid(1e6, 3300, jt.AbsorptionBand(6e10, 100), name="rock"),
    jt.Liquid(2e6, 1e3, name="sea #1, top"),
]
MODEL = jt.Model(jt.Body(LAYERS), jt.Orbit(4e-5))
PATHS = {"RHO": "rock.density", "ECC": "orbit.eccentricity", "QF": "rock.shear.quality"}


def read(text):
    for short, path in PATHS.items():
        text = text.replace(short, path)
    Path("in.csv").write_text(text, encoding="utf-8")
    return list(read_samples("in.csv", MODEL).values())


@pytest.mark.parametrize(
    "text",
    [
        "RHO,ECC\n950,0.41%\n1050,0.05%\n",
        "RHO,ECC\n950,0.41 %\n1050,0.0005\n",
        'RHO,ECC\n950,"0,41%"\n1050,"0,05 %"\n',
        "RHO;ECC\n950;0,41 %\n1050;0,05\N{NARROW NO-BREAK SPACE}%\n",
        "RHO\tECC\n950\t0,0041\n1050\t5,0E-04\n",
        "RHO ECC\n950 0.41 % # low\n1.05 g/cc 0.05%\n",
        "RHO (g/cc),ECC [%]\n0.95,0.41\n1.050,0.05\n",
        "RHO (g/cc);ECC (%)\n0,95;0,41%\n1,050;0,05\n",
        "# RHO,ECC\n9.5e+02 4.1e-03\n1.05d3 5e-4\n",
        "# RHO ECC\n950, 0.0041\n1050, 0.0005\n",
        "2024 run, second try\n\n% from MATLAB\nRHO,ECC,,\n# SI\n950,0.0041,,\n,,,\n% more\n1050,.0005,,\n",
        "RHO,ECC\n# ECC,RHO\n950,0.0041\n1050,0.0005\n",
        ",RHO,ECC\n,950,0.0041\n,1050,0.0005\n",
        '"sea #1, top.density",ECC\n950.000,0.0041\n1050,0.0005\n',
    ],
)
def test_the_same_samples(text):
    assert_allclose(read(text), [[950, 1050], [0.0041, 0.0005]], rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("ECC\n0.41%\n5 %\n", [[0.0041, 0.05]]),
        ("ECC RHO\n0.41 % 950 % ice, 2 km down\n", [[0.0041], [950]]),
        ("ECC,RHO\n0.41%,950 % ice, 2 km down\n", [[0.0041], [950]]),
        ("QF\n1\n1.125\n2\n", [[1, 1.125, 2]]),
        ("QF\n1.125\n1.250\n", [[1.125, 1.25]]),
        ("QF\n950\n1.0500\n", [[950, 1.05]]),
        ("QF;ECC\n1,125;0,1\n", [[1.125], [0.1]]),
        ("sea #1, top.density\n1000\n", [[1000]]),
        ("orbit.obliquity\n0\n90°\n", [[0, math.pi / 2]]),
    ],
)
def test_other_samples(text, columns):
    assert_allclose(read(text), columns, rtol=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"QF\n950\n{cell}\n"
            for cell in [
                '"1,050"',
                "1,050",
                "1.050",
                "1 050",
                "1'050",
                "1’050",
                "1_050",
                "1\u202f050",
                "1\xa0050",
                "1.050.000",
            ]
        ),
        *(f"QF;ECC\n950;0,1\n{cell};0,2\n" for cell in ("1.050", "1,050", "1.050,5", "1 050,5")),
        *(
            f"QF,ECC\n950,0.1\n{cell},0.2\n"
            for cell in ('"1,050"', "1,050", "1.050", '"1,050.5"', '"1,80,000"')
        ),
        'QF\n# all of them\n"1,050"\n"1,100"\n',
        "QF;RHO\n\n1.050;3300\n",
        "QF;RHO\n\n1,050;3300\n",
        "QF RHO\n950 950\n1 050 950\n",
        "RHO\n\n3.300\n3.400\n",
        'rock.radius\n950 km\n"1,050 km"\n',
    ],
)
def test_thousands_are_named(text):
    with pytest.raises(jt.InputError, match=r"^in\.csv: .*line 3.*thousands"):
        read(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("RHO\n5%\n", "rock.density: line 2: .*cannot be in %"),
        ("ECC\n0.41 % low\n", "line 2: % may be a percent sign or start a comment"),
        ("ECC\n0,004\n", "decimal comma"),
        ("RHO,ECC\n950,#N/A\n", "spreadsheet's error"),
        ("RHO,ECC\n950\n", "line 2 has 1 columns"),
        ("RHO,ECC\n,0.1\n", "line 2: a cell is empty"),
        ("RHO,ECC\n950,0.1\nTotal,0.1\n", "line 3: must be a number"),
        (",RHO\n0,950\n", "no path above it"),
        ("RHO,Rock.Density\n950,950\n", "heads two columns"),
        ("My samples\nrock.densty,orbit.ecc\n950,0.1\n", "did you mean 'rock.density'"),
        ("RHO,rock.radiu\n950,1e6\n", "did you mean 'rock.radius'"),
        ("950,0.1\n", "needs one line"),
        ("RHO\n", "no rows"),
    ],
)
def test_other_causes_are_named(text, cause):
    with pytest.raises(jt.InputError, match=rf"^in\.csv: .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("path", "number", "unit"),
    [("orbit.obliquity", 0.05, "deg"), ("rock.shear.modulus", 65000, "MPa"), ("rock.radius", 900, "km")],
)
def test_samples_say_how_a_bare_number_was_read(path, number, unit):
    with pytest.warns(jt.JaxtideWarning, match=f"in.csv: {path}: .*{unit}"):
        assert_allclose(read(f"{path}\n{number}\n"), [[number]])
    assert_allclose(read(f"{path} ({unit})\n{number}\n"), read(f"{path}\n{number} {unit}\n"))


def profile_column(text, place):
    table = read_table(text, 3, 100)
    return table.numbers(table.width, [place])[0]


def test_a_profile_tells_a_percent_sign_from_a_comment():
    for row in ("1 2 3 % 660 km down", "1 2 3% the top", "1,2,3 % 660", "1 2 3 %"):
        assert read_table(row, 3, 100).rows[0].cells == ["1", "2", "3"]
    for row in ("1 2 3 10% 5", "1,2,3,10 %,5", "1;2;3;10,5%;5 % melt", "1\t2\t3\t10 %\t5"):
        assert_allclose(profile_column(row, 4), [5])
    with pytest.raises(jt.InputError, match="without the %"):
        profile_column("1 2 3 10%", 3)


def test_a_profile_refuses_thousands_among_whole_numbers():
    for text in ("0 2 3 600\n1 2 3 1.050", "0;2;3;600\n1;2;3;1,050", '0,2,3,"1,050"\n1,2,3,"57,823"'):
        with pytest.raises(jt.InputError, match="thousands"):
            profile_column(text, 3)
    assert_allclose(profile_column("24.125 2 3\n220 2 3\n6371 2 3", 0), [24.125, 220, 6371])


def test_a_bare_slip_among_cells_with_units_is_refused():
    assert_allclose(read("RHO\n3.3 g/cc\n3400\n"), [[3300, 3400]])
    with pytest.raises(jt.InputError, match=r"in\.csv: rock.density: a bare 3.4 .* beside '3.3 g/cc'"):
        read("RHO\n3.3 g/cc\n3.4\n")
