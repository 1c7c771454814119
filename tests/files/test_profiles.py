"""Each format, and each way in which people save one."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import jaxtide as jt
from tests.comparisons import assert_allclose
from tests.fuzz import fuzz
from tests.profile_samples import (
    ALMA,
    BODY,
    FILES,
    NODES,
    OBLIQUA,
    STEEP,
    assert_same,
    in_km,
    read,
    refusal,
    rows,
)

SHELL = "inner radius,outer radius,density,vp,vs\n8e5,18e5,3300,8000,4000\n"
HEADER = "radius (m),density,vp,vs\n"
PLANETPROFILE_Q = FILES["planetprofile"].replace("k (W/m/K)", "QS").replace(" 4 140.8", " 100 140.8")


def as_spreadsheet(text, separator, decimal="."):
    """Every word in a cell of its own, and every row padded to the same length."""

    def row(line):
        is_split = re.match(r"[\d.]|ANE|ANI|UNI|COL", line)
        cells = re.split("[ ,]", line) if is_split else line.split(",")
        cells = [re.sub(r"(?<=\d)\.", decimal, cell) for cell in cells]
        return separator.join(cells + [""] * (10 - len(cells)))

    return "\r\n".join(map(row, text.splitlines())).encode("utf-8-sig")


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    "save",
    [
        str,
        str.upper,
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        lambda text: ("Modèle\n" + text).encode("cp1252"),
        lambda text: as_spreadsheet(text, ","),
        lambda text: as_spreadsheet(text, ";", ","),
        lambda text: as_spreadsheet(text, "\t", ","),
    ],
)
def test_every_format_is_recognised_however_it_was_saved(name, save):
    body, notes = read(save(FILES[name]))
    assert_same(body, BODY)
    assert f"read as {name}" in notes and "elastic" in notes


@pytest.mark.parametrize(
    "header",
    [
        'radius[unit="km"],ρ[unit="g/cm^3"],Vp[unit="km/s"],Vs[unit="km/s"]',
        "radius  density  v_p  v_s\nkm  g/cm^3  km/s  km/s",
        "# r rho Vp Vs\n# (km) (g cm-3) (km s-1) (km s-1)\n# ------",
        '"Radius, km","Density, g/cc","P-wave velocity, km/s","S-wave velocity, km/s"',
        "Radius (kilometres);Density (grams per cubic centimetre);Vp (km/sec);Vs (kilometers per second)",
        "radius km  density Mg/m³  P velocity [km/s]  S velocity [km/s]",
        "radius km density g/cc vp km/s vs km/s",
    ],
)
def test_spellings_of_a_header(header):
    assert_same(read(f"{header}\n{rows(in_km)}")[0], BODY)


def test_every_column_is_used_or_named():
    nodes = rows(lambda r, rho, p, s: (r / 1e3, rho, p, s, 4, 80), separator=",").replace("\n", ",checked\n")
    body, notes = read("radius,density,vp,vs,k (W/m/K),Q_mu,remark\nkm,kg/m3,m/s,m/s\n" + nodes)
    assert_same(body, BODY)
    assert "dropped: k (W/m/K), remark, Q_mu" in notes and "q_exponent" in notes


def test_bare_tables():
    assert_same(read("".join(FILES["loaddef"].splitlines(True)[::-1]))[0], BODY)
    body, notes = read(rows())
    assert_same(body, BODY)
    assert "with no header, the columns are radius in m" in notes
    text, columns = rows(lambda r, rho, p, s: (s, 7, r / 1e3, rho, p)), ["vs", "-", "radius km", "rho", "vp"]
    body, notes = read(text, columns=columns)
    assert_same(body, BODY)
    assert "dropped: column 2" in notes
    assert_same(read(FILES["lov3d"], columns=["outer radius", "density", "vp", "vs"])[0], BODY)


@pytest.mark.parametrize(
    "text",
    [
        "ANELASTIC .false.\nANISOTROPIC F\nUNITS km\nCOLUMNS radius rho vp vs\n" + rows(in_km),
        "ANELASTIC F\nANISOTROPIC F\nUNITS km\nCOLUMNS radius rho vp vs\n"
        + rows(lambda r, *rest: (r / 1e3, *rest)),
        "ANELASTIC F\nANISOTROPIC F\nUNITS m\n# COLUMNS depth\nCOLUMNS radius rho vpv vsv vph vsh eta\n"
        + rows(lambda *node: (*node, 9000, 5000, 0.8)),
        "ANELASTIC F\nANISOTROPIC F\nUNITS m\nCOLUMNS radius rho vp vs\n"
        + rows(lambda r, *rest: (r or 500e3, *rest)),
        "A deck\n0 -1.0 1\n4 0 2\n" + rows(lambda *node: (*node, 1000, 100)),
        "A deck\n0 1. 1 1\n4 0 2 3 4\n" + rows(lambda *node: (*node, 1000, 100, 9000, 5000, 0.8)),
        "A deck\n1 1. 1\n4 0 2\n"
        + "".join(
            f"{r:7.0f}.{d:9.2f}{p:9.2f}{s:9.2f}{1e6:9.1f}{1e6:9.1f}{p:9.2f}{s:9.2f}{1:9.5f}\n"
            for r, d, p, s in NODES
        ),
        "/* a planet\n1 2 3 4 */\n# depth vp vs rho\n0 8 4 3.3\n1000 8 4\ncmb\n1000 5 0 7\n1800 5 0 7\n",
    ],
    ids=range(8),
)
def test_variants_of_the_seismic_formats(text):
    assert_same(read(text)[0], BODY)


def voigt_average(rho, vpv, vph, vsv, vsh, eta):
    """From the two invariants of the whole stiffness matrix."""
    A, C, L, N = rho * np.array([vph, vpv, vsv, vsh]) ** 2
    F = eta * (A - 2 * L)
    normal = np.array([[A, A - 2 * N, F], [A - 2 * N, A, F], [F, F, C]])
    return (np.trace(normal) + 2 * (2 * L + N) - normal.sum() / 3) / 10, normal.sum() / 9


@pytest.mark.parametrize(
    "header",
    [
        "radius density Vpv Vsv Qk Qmu Vph Vsh eta\n",
        "ANELASTIC T\nANISOTROPIC T\nUNITS m\nCOLUMNS radius rho vpv vsv qka qmu vph vsh eta\n",
        "A deck\n1 1.0 1\n4 0 2\n",
    ],
)
def test_anisotropy_is_averaged(header):
    body, notes = read(header + rows(lambda r, rho, p, s: (r, rho, p, s, 1000, 100, 1.05 * p, 1.1 * s, 0.9)))
    mantle = body.layers[1]
    assert_allclose([mantle.shear, mantle.bulk], voigt_average(3300, 8000, 8400, 4000, 4400, 0.9), rtol=1e-12)
    assert "Voigt" in notes


@pytest.mark.parametrize(
    ("title", "value"),
    [
        ("log10_viscosity", 19),
        ("log10(eta [Pa s])", 19),
        ("Viscosity (log Pa.s)", 19),
        ("ln visc", math.log(1e19)),
        ("eta", 1e19),
        ("viscosity (P)", 1e20),
    ],
)
def test_spellings_of_a_viscosity(title, value):
    body, _ = read(f"radius,density,vp,vs,{title}\n" + rows(lambda *node: (*node, value), separator=","))
    assert body.layers[1].shear.viscosity == pytest.approx(1e19, rel=1e-7)


def test_planetprofile_with_molten_iron_and_unknown_viscosities():
    header = "A moon\n  nHeadLines = 3\nr (m)  phase ID rho (kg/m3)  KS (GPa)  GS (GPa)  eta (Pa s)\n"
    text = (
        header + "15e5 1 920 9 3 1e14\n14e5 0 1000 2 0 nan\n13e5 50 3300 120 60 nan\n5e5 100 6000 99 30 5e-3"
    )
    body, notes = read(text, graded=True)
    assert body.names == ("core", "mantle", "ocean", "ice")
    assert [getattr(x, "shear", None) for x in body.layers] == [
        None,
        jt.Maxwell(60e9, math.inf),
        None,
        jt.Maxwell(3e9, 1e14),
    ]
    assert "1 row with a viscosity of NaN: elastic" in notes and "liquid, whatever the rigidity" in notes


@pytest.mark.parametrize("shorten", [str, lambda text: re.sub(r"([A-Za-z]{3})[a-z]+", r"\1", text).upper()])
def test_alma_rheologies_and_oceans(shorten):
    body, notes = read(shorten(ALMA))
    assert [getattr(layer, "shear", None) for layer in body.layers] == [
        None,
        7e10,
        jt.Burgers(math.inf, math.inf, 6e10, 1e15),
        jt.Maxwell(6e10, 1e21),
        None,
        jt.Maxwell(math.inf, 1e12),
        jt.Burgers(3e9, 1e14, 6e9, 1e13),
        jt.Andrade(3e9, 1e14, 0.25),
    ]
    assert "line 5: a newton layer" in notes


def test_pyalma4_rheologies():
    header = "# r_top (m)  rho(kg/m^3)  mu (Pa)  lam (Pa)  eta (Pa*s)  rheology  its parameters\n"
    assert_same(read(header + FILES["alma4"].partition("\n")[2])[0], BODY)
    text = "2 2e6 3000 3e10 4e10 1e20 andrade 0.2 5\n1 1e6 4000 6e10 5e10 1e18 sundcoop 2 0.5 0.25 3\n"
    assert read(text)[0].layers == (
        jt.Solid(1e6, 4000, jt.SundbergCooper(6e10, 1e18, 12e10, 5e17, 0.25, 3), 9e10),
        jt.Solid(2e6, 3000, jt.Andrade(3e10, 1e20, 0.2, 5), 6e10),
    )


@pytest.mark.parametrize("zero", ["0", "0.0", "0.e0"])
def test_pyalma4_reads_a_zeta_of_0_as_1(zero):
    text = (
        f"2 2e6 3000 3e10 4e10 1e20 andrade 0.2 {zero}\n1 1e6 4e3 6e10 5e10 1e18 sundberg 2 0.5 0.25 {zero}"
    )
    body, notes = read(text)
    assert [layer.shear for layer in body.layers] == [
        jt.SundbergCooper(6e10, 1e18, 12e10, 5e17, 0.25, 1),
        jt.Andrade(3e10, 1e20, 0.2, 1),
    ]
    assert "a zeta of 0 is read as 1" in notes


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (PLANETPROFILE_Q, {}),
        (PLANETPROFILE_Q, {"format": "layers"}),
        (PLANETPROFILE_Q, {"columns": ["outer radius", "-", "rho", "Qmu", "K GPa", "mu GPa"]}),
        ("# Created with PlanetProfile v2.5.0:\n" + FILES["axisem"], {}),
    ],
    ids=range(4),
)
def test_planetprofiles_q_holds_at_one_radian_a_second(text, options):
    law = read(text, q_exponent=0.2, **options)[0].layers[1].shear
    assert_allclose(law.compliance(1.0), (1 - 1j / 100) / 52.8e9, rtol=1e-12)
    assert read(text, q_exponent=0.2, q_period=3, **options)[0].layers[1].shear.reference_period == 3


def test_stated_columns_keep_the_files_reference_period():
    columns = ["depth", "vs", "Qmu", "vp", "Qkappa", "rho"]
    body, _ = read("REFERENCE_FREQUENCY 0.05\n" + FILES["axisem"], columns=columns, q_exponent=0)
    assert body.layers[1].shear.reference_period == 20


def test_a_mantle_takes_a_core():
    body, notes = read(OBLIQUA.replace("\n", "\r\n").encode("utf-16"), core_density=7000)
    mantle = jt.Solid(1700e3, 3300, jt.Maxwell(6e10, 1e19), 2e11)
    assert body.layers == (jt.Liquid(800e3, 7000), mantle, jt.Liquid(1800e3, 3000))
    assert "dropped: omega" in notes and "7000 kg/m^3, as given" in notes
    assert_same(read("radius density vp vs\n" + rows(nodes=NODES[2:]), core_density=7000)[0], BODY)
    assert_same(read(SHELL, core_density=7000)[0], BODY)
    molten = OBLIQUA.replace("1e+19", "100").replace("60000000000.0", "40")
    assert {layer.phase for layer in read(molten, core_density=7000)[0].layers} == {"liquid"}
    assert_same(read("0 8 4 3.3\n1000 8 4 3.3\n", "taup", core_density=7000, radius=1800e3)[0], BODY)


@pytest.mark.parametrize(
    "name", ["core", "Fe-20%S core", "core #1", "core; liquid!", "410-660", '"a, b"', "핵"]
)
@pytest.mark.parametrize("separator", ",\t")
def test_no_name_loses_its_row(name, separator):
    lines = [["name", "outer radius km", "rho", "mu GPa", "K GPa", "visc"], [name, 800, 7000, 0, 100, ""]]
    lines.append(["mantle (10% melt)", 1800, 3300, 52.8, 140.8, 1e18])
    body, _ = read("".join(separator.join(map(str, line)) + "\n" for line in lines))
    assert_same(body, BODY.with_rheology(1, jt.Maxwell, viscosity=1e18))


@pytest.mark.parametrize("empty", [",remark", ",remark,source"])
def test_empty_columns_at_the_end_hide_no_other(empty):
    header = f"radius (m),density (kg/m3),vp (m/s),vs (m/s),visc{empty}\n"
    text = rows(lambda *node: (*node, 1e18), separator=",").replace("\n", "," * empty.count(",") + "\n")
    assert_same(read(header + text)[0], BODY.with_rheology(1, jt.Maxwell, viscosity=1e18))


def test_a_viscosity_that_is_blank_throughout_is_elastic():
    body, notes = read("radius,density,mu,K,visc\n0,3000,6e10,1e11,\n1e6,3000,6e10,1e11,\n")
    assert body.layers[0].shear == jt.Maxwell(6e10, math.inf) and "viscosity of NaN: elastic" in notes


def test_names_before_decimal_commas():
    text = "name r_top/km rho/gcc mu/GPa K/GPa\nliquid core 800,0 7,0 0 1\nmantle 1800,0 3,3 52,8 140,8\n"
    assert_same(read(text)[0], BODY)


def test_a_header_outranks_almas_words():
    header = "outer radius,density,shear,bulk,rheology\n"
    body, notes = read(header + "18e5,3300,5.28e10,1.408e11,maxwell\n8e5,7000,1e9,1e11,fluid\n")
    assert_same(body, BODY)
    assert "dropped: rheology (but for" in notes


def test_a_node_without_a_viscosity_is_said_to_reach_the_next():
    _, notes = read("radius,density,mu,visc\n0,3000,6e10,1e15\n1e6,3000,6e10,inf\n")
    assert "elastic all the way" in notes


def test_a_liquid_ends_halfway_between_nodes():
    body, notes = read(
        "radius,density,mu,K\n0,8000,0,1e11\n6e5,8000,0,1e11\n8e5,4000,4e10,1e11\n1e6,4000,4e10,1e11"
    )
    assert body.radii.tolist() == [7e5, 1e6] and "between 600 and 800 km it is put halfway" in notes


@pytest.mark.parametrize(
    ("liquid", "solid", "boundary"),
    [
        ([0, 300, 600], [800, 850, 1800], 800),
        ([0, 600, 800], [1000, 1400, 1800], 800),
        ([0, 300, 600], [900, 1200, 1500], 750),
        ([0, 300, 600], [800, 900, 1000], 700),
    ],
)
def test_a_node_that_breaks_an_even_spacing_marks_the_boundary(liquid, solid, boundary):
    nodes = [(r * 1e3, 7000, 5000, 0) for r in liquid] + [(r * 1e3, 3300, 8000, 4000) for r in solid]
    assert read(HEADER + rows(nodes=nodes))[0].radii.tolist() == [boundary * 1e3, solid[-1] * 1e3]


@pytest.mark.parametrize("count", [400, 777, 3000])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_fine_grid_needs_no_row_at_the_centre(count, direction):
    radii = np.linspace(0, 1800e3, count + 1)[1:].round()
    nodes = [(r, *NODES[0 if r < 800e3 else 2][1:]) for r in radii[::direction]]
    body, _ = read(HEADER + rows(nodes=nodes))
    assert_allclose(body.radii, BODY.radii, rtol=0, atol=0.501 * 1800e3 / count)


def test_a_row_just_off_the_centre_is_a_node():
    nodes = [(1, *NODES[0][1:]), (799e3, *NODES[1][1:]), (801e3, *NODES[2][1:]), NODES[3]]
    assert_same(read(HEADER + rows(nodes=nodes))[0], BODY)


@pytest.mark.parametrize(
    "phases", [("Fe liquid (A)", "Si upper (B)"), ("iron", "upper mantle"), ("Fe liquid", "phase 7")]
)
def test_earth_radii_and_phases_of_several_words(phases):
    text = "Index\t Radius (earth)\t Density (g cm^-3)\t Vp\t Vs\t Phase\n" + "".join(
        f"{i}\t {r / 6371e3!r}\t {rho / 1e3}\t {p}\t {s}\t {phases[i // 2]}\n"
        for i, (r, rho, p, s) in enumerate(NODES)
    )
    body, notes = read(text)
    assert_same(body, BODY)
    assert "Earth radii of 6371 km" in notes
    assert_same(read(text, columns=["-", "radius R_earth", "rho g/cc", "vp", "vs", "-"])[0], BODY)
    assert "gives no rigidity" in refusal(text.replace("Vs", "T"))


def test_an_ambiguous_table_needs_its_format():
    text = "0 8 4 3.3\n900 8 4 3.3\n900 6 3 3.3\n1800 6 3 3.3\n"
    Path("body.txt").write_text(text)
    with pytest.raises(jt.InputError, match=r"ambiguous; give the format: loaddef .* or taup"):
        jt.read_profile("body.txt")
    assert read(text, "loaddef")[0].layers[0].shear == read(text, "taup")[0].layers[1].shear


CRUST = "0 5.5 3.1 2.6\n17 5.5 3.1 2.6\n17 6.7 3.8 2.9\n44 6.7 3.8 2.9\n"
MANTLE = (
    "0 5.8 3.2 2.6\n24 6.8 3.9 2.9\n24 8.1 4.5 3.4\n670 10.3 5.6 4\n670 10.8 5.9 4.4\n2891 13.7 7.3 5.6\n"
)
BAD = [
    (
        FILES["loaddef"] + "900 8 4 3.3 1000 100\n",
        {"format": "loaddef"},
        "line 5: the radius is out of order",
    ),
    (FILES["loaddef"] + "1900 8 4 3.3\n", {}, "line 5 has 4 columns"),
    (FILES["loaddef"] + "1900 8\n", {}, "line 5 is not a whole row"),
    (FILES["loaddef"].replace("8 4 3.3", "4 8 3.3"), {"format": "loaddef"}, "Vp and Vs swapped"),
    (FILES["loaddef"].replace("3.3", "nan"), {"format": "loaddef"}, "line 3: density cannot be nan"),
    (FILES["mineos"].replace("4 0 2", "5 0 2"), {}, "cut short"),
    ("Polynomials\n0 1.0 0\n2 0 1 1800.\n9 0. 800.\n7 0 0 0 0\n", {}, "deck of polynomials"),
    (FILES["tidalpy"].replace("radius_km", "radius"), {}, "is it in km"),
    (FILES["lov3d"], {"format": "love3d"}, "did you mean 'lov3d'"),
    (ALMA.replace("andrade 0.25", "andrade"), {}, "line 2: andrade must be followed"),
    (ALMA.replace("kelvin", "klevin"), {}, "line 7: .*did you mean 'kelvin'"),
    (FILES["alma4"].replace("elastic", "ebm 0.4 0.9 1 7"), {}, "line 2: .*no extended Burgers"),
    (FILES["axisem"].replace("ANISOTROPIC F", "ANISOTROPIC T"), {}, "lacks vph or vsh"),
    (FILES["axisem"].replace("UNITS m", "UNITS ft"), {}, "UNITS must be m or km"),
    (FILES["tidalpy"].replace("\n4000,800", "\n#N/A,800"), {}, "line 5: #N/A is a spreadsheet's error"),
    ("r,rho,mu,note\n1e6,2900,4e10,dry; cold\n9e5,3300,6e10,dry\n0,3300,6e10,dry\n", {}, "line 2.*semicolon"),
    ("radius density vp vs viscosity\n" + rows(lambda *node: (*node, 19.5)), {}, "looks like a logarithm"),
    ("radius,density,vp,vs,viscosity (K)\n" + rows(lambda *node: (*node, 1e9)), {}, "unit that is unknown"),
    ("1 2 3 4\n" * 20_001, {"graded": True}, "limit of 20,000 rows"),
    (rows(nodes=[(i * 100, 3e3, 8e3, 4e3) for i in range(1, 10_002)]), {}, "10,000 layers; ask for graded"),
    (HEADER + rows(nodes=[(i * 2e4, 3e3, 8e3, 4e3) for i in range(1, 100)]), {}, "nodes or uniform layers"),
    (SHELL.replace("vs", "vs,rheology").replace("4000", "4000,Andrade"), {}, "line 2: .*law 'Andrade'"),
    (FILES["taup"].replace(" 1000 100", ""), {"format": "loaddef"}, "depth and radius confused"),
    # A wrong unit, or none.
    ("#r(km) #rho(kg/cm^3) #vp(km/s) #vs(km/s)\n" + rows(in_km), {}, "kg/cm.*state the columns"),
    ("r(km) rho(kg/m^3) vp(km/s) vs(km/s)\n" + rows(in_km), {}, r"'rho\(kg/m\^3\)'.*mend the header"),
    ("r(km) rho(g/cc) vp(kmm/s) vs(km/s)\n" + rows(in_km), {}, "unit that is unknown"),
    ("r rho mu(GPa)\n0 3000 6e10\n1e6 3000 6e10\n", {}, r"shear reaches 6e\+19 Pa"),
    ("r rho mu K(MPa)\n0 3000 6e10 1e11\n1e6 3000 6e10 1e11\n", {}, r"bulk reaches 1e\+17 Pa"),
    ("r rho mu\n0 3000 60000\n1e6 3000 60000\n", {}, "is it in GPa or MPa"),
    ("r rho mu kappa\n0 3000 6e10 1e5\n1e6 3000 6e10 1e5\n", {}, "is it in GPa or MPa"),
    ("r rho mu\n0 15000 3e11\n11000 4000 8e10\n", {}, "is the radius in km"),
    ("r(km) rho mu\n0 1600 4e9\n252000 1600 4e9\n", {}, "is it in m"),
    (b"PK\x03\x04 and so on", {}, "workbook.*save it as CSV"),
    (rows(in_km), {}, "state the columns"),
    ("0 8000 4400 3400\n1e6 7900 4300 3300\n", {}, "unlikely to be radius, density, Vp and Vs"),
    (rows(), {"columns": ["radius", "density", "vs"]}, "has 4 columns, but 3 are stated"),
    (rows(), {"columns": ["radius", "densty", "vp", "vs"]}, "did you mean 'density'"),
    (rows(), {"columns": ["radius kg", "density", "vp", "vs"]}, "unit that is unknown"),
    (rows(), {"q_exponent": 0}, "no column of shear Q"),
    (rows(), {"core_density": 7000}, "reaches the centre already"),
    (OBLIQUA, {"core_density": 7}, "core_density must be a density in kg/m"),
    (OBLIQUA.replace("3000\n", "-1\n"), {"core_density": 7000}, "shell 2: density cannot be -1"),
    ("radius density vs Qs\n0 3400 4500 0.01\n1e6 3400 4500 0.01\n", {"q_exponent": 0}, "is the column 1/Q"),
    ("name,thickness,density,mu\ncore,9e5,6000,0\n", {}, "no column is named radius or depth"),
    (HEADER + "18OO000,33OO,8000,4000\n" + rows(nodes=NODES[2::-1]), {}, "line 2 is not a whole row"),
    (
        "name,r_top,rho,mu\ncrust,1800 km,2900,4e10\ncore,9e5,6000,0\n",
        {},
        "line 2.*unit belongs in the header",
    ),
    ("r rho vp vs eta\nkm g/cc km/s km/s\n0 3 8 4 1\n900 3 8 4 1\n", {}, "a unit for each of the 5 columns"),
    (SHELL + "0,7e5,7000,5000,0\n", {}, "line 2: the inner radius is not the outer radius"),
    ("name;r_top;rho;mu\ncore;900000,5;6000;0\nrock;1.700.000,5;3300;6e10\n", {}, "line 3.*thousands sep"),
    ("name,r_top,rho,mu\ncore,9e5,6000,0\nrock,1e6,3000,6e10\nTotal,19e5,9000,6e10\n", {}, "line 4.*sum up"),
    # Less than a planet.
    (SHELL, {}, "stops 800 km short of the centre"),
    (SHELL.replace("inner radius", "x"), {"core_density": 7000}, "unless they have an inner radius"),
    (OBLIQUA, {}, "stops 800 km short of the centre; give the core_density"),
    (rows(nodes=NODES[2:]), {"format": "nodes"}, "stops 800 km short of the centre"),
    (HEADER + rows(nodes=NODES[2:]), {}, "A mantle alone needs the core_density"),
    ("6327 6.7 3.8 2.9\n6371 5.5 3.1 2.6\n", {}, "not a whole planet"),
    (CRUST, {}, "fragment.*more likely a crust"),
    (CRUST + "mantle\n44 8 4.4 3.3\n400 8.8 4.7 3.5\n", {}, "fragment.*ends in a mantle"),
    (MANTLE, {}, "fragment.*faster than rock can be"),
    (STEEP.rpartition("3400")[0], {}, "fragment.*a layer that has no bottom"),
    (MANTLE, {"radius": 6371e3}, "stops 3480 km short of the centre"),
    # Thousands separators, and units in the cells.
    ("0;5;0;7\n800;5;0;7\n800;8;4;3,3\n1.800;8;4;3,3\n", {}, "line 4: .*thousands separators"),
    *(
        (
            header
            + "".join(
                form.join(f"{x:,.0f}".replace(",", mark) for x in node).join(ends) for node in NODES[::-1]
            ),
            {},
            "thousands sep",
        )
        for header in (HEADER, "")
        for mark, form, ends in [
            (",", '","', ('"', '"\n')),
            (",", ",", ("", "\n")),
            (",", "\t", ("", "\n")),
            (".", ";", ("", "\n")),
            ("\N{NO-BREAK SPACE}", ";", ("", "\n")),
            (" ", "\t", ("", "\n")),
            ("'", " ", ("", "\n")),
        ]
    ),
    (
        HEADER + "1800 km,3300 kg/m3,8 km/s,4 km/s\n" + rows(nodes=NODES[2::-1]),
        {},
        "line 2.*unit belongs in the header",
    ),
    ("0 km 7 g/cc 5 km/s 0 km/s\n800 km 7 g/cc 5 km/s 0 km/s\n", {}, "line 1.*unit belongs in the header"),
    (HEADER + rows(separator=",").replace("4000", "4km/s"), {}, "line 4.*unit belongs in the header"),
]


@pytest.mark.parametrize(("text", "options", "message"), BAD, ids=range(len(BAD)))
def test_bad_profiles(text, options, message):
    Path("body.txt").write_bytes(text.encode() if isinstance(text, str) else text)
    with pytest.raises(jt.InputError, match=f"(?s)body.txt: .*{message}"):
        jt.read_profile("body.txt", **options)


def test_any_damage_gives_a_body_or_a_clear_error():
    outcomes, _ = fuzz(range(600))
    assert min(outcomes["body"], outcomes["refused"]) > 100
