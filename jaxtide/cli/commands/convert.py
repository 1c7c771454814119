"""jaxtide convert."""

import re
import textwrap
from argparse import Namespace
from itertools import chain, product
from pathlib import Path

from jaxtide.cli.report import report
from jaxtide.errors import InputError, located
from jaxtide.files.models.layer_reader import read_orbit, read_rheology
from jaxtide.files.models.quantities import to_si
from jaxtide.files.profiles.profile import Choices
from jaxtide.files.profiles.reader import convert_profile
from jaxtide.model.body import Body, find_layers
from jaxtide.model.rheology import AbsorptionBand
from jaxtide.storage.atomic import write_text
from jaxtide.study.description import model_text
from jaxtide.study.model import Model

_UNITS = {"core_density": "kg/m^3", "radius": "m", "q_exponent": "1", "q_period": "s"}
_HINT = [
    "To make a solid layer dissipate, add a line such as this to its [[layer]]:",
    '  rheology = { kind = "andrade", viscosity = "1e21 Pa s" }',
]
_HINTS_OF_RECORDS = {
    "temperature": [
        "For a viscosity that follows the layer's temperature, write it as",
        '  { kind = "arrhenius", reference_viscosity = 1e21, reference_temperature = 1600,'
        " activation_energy = 3e5 }",
    ],
    "melt_fraction": [
        "To make a solid with its melt_fraction a two-phase layer, add a line such as this:",
        "  melt = { grain_size = 0.01, biot_exponent = 0.1, rock_viscosity = 1e19, fluid_density = 3000,"
        " fluid_bulk = 1e10, fluid_viscosity = 1 }",
    ],
}


def run(arguments: Namespace) -> None:
    forcing = {name: getattr(arguments, name) for name in ("period", "frequency", "eccentricity")}
    orbit = read_orbit({name: text for name, text in forcing.items() if text is not None})
    output = arguments.output or Path(arguments.profile).with_suffix(".toml").name
    columns = arguments.columns and ",".join(x.strip().rstrip(",") for x in arguments.columns)
    body, notes = convert_profile(arguments.profile, arguments.format, columns, _choices(arguments))
    body, tied, changes = _with_rheologies(body, arguments)
    notes += changes
    lines = [f"Converted from {Path(arguments.profile).name}:", *(f"- {note}" for note in notes)]
    printable = ["".join(x if x.isprintable() else "?" for x in line) for line in lines]
    comments = [part for line in printable for part in textwrap.wrap(line, 100, subsequent_indent="  ")]
    hints = [
        x for name, x in _HINTS_OF_RECORDS.items() if any(vars(y).get(name) is not None for y in body.layers)
    ]
    heading = "".join(f"# {line}\n" for line in chain(comments, _HINT, *hints))
    write_text(output, heading + model_text(Model(body, orbit, tied=tied)), arguments.force)
    layers = f"\n{body}\n" if _is_named(body) else "For a few named layers instead, pass --graded"
    plural = "" if len(body.layers) == 1 else "s"
    text = "\n".join([*printable, layers, f"Wrote {output}, with {len(body.layers)} layer{plural}"])
    report(arguments, text, {"layers": len(body.layers), "notes": notes, "written": [output]})


def _choices(arguments: Namespace) -> Choices:
    numbers = {}
    for name, unit in _UNITS.items():
        if (text := getattr(arguments, name)) is not None:
            with located(f"--{name.replace('_', '-')}"):
                numbers[name] = to_si(text, unit, name)
    with located("--rigidity"):
        settings = (setting.rpartition("=") for setting in arguments.rigidity)
        rigidity = {layer.strip(): to_si(text, "Pa", "rigidity") for layer, _, text in settings}
    # A rheology finds its layers by their names.
    graded = arguments.graded or bool(arguments.rheology)
    return Choices(graded, drop_ocean=arguments.drop_ocean, rigidity=rigidity or None, **numbers)


def _is_named(body: Body) -> bool:
    return body.layers[0].name is not None


def _with_rheologies(body: Body, arguments: Namespace) -> tuple[Body, dict[str, str], list[str]]:
    """With ties among the numbers that one option gave to several layers, so that one path frees them all."""
    notes = []
    givers: dict[str, str] = {}
    for setting in arguments.rheology:
        with located(f"{arguments.profile}: --rheology"):
            layer, equals, rest = (x.strip() for x in setting.partition("="))
            if not equals:
                raise InputError(f"{setting!r} must be LAYER=LAW:VISCOSITY, such as mantle=andrade:1e21")
            first, *others = re.split(r"[,:]\s*(?=\w+\s*=)", rest)
            kind, _, viscosity = first.partition(":")
            table = {key.strip(): text for key, _, text in (x.partition("=") for x in others)}
            law, numbers = read_rheology(
                {"kind": kind, **table} | ({"viscosity": viscosity} if viscosity else {})
            )
            body = body.with_rheology(layer, law, **numbers)
        names = [body.names[index] for index in find_layers(body.names, layer)]
        notes.append(f"then {', '.join(names)} became {law.__name__} in shear")
        givers |= {f"{name}.shear.viscosity": setting for name in names if "viscosity" in numbers}
    if _is_named(body) and arguments.q_exponent is not None:
        by_name = sorted(
            zip(body.names, body.layers, strict=True), key=lambda x: not x[0].startswith("mantle")
        )
        for (name, solid), field in product(by_name, ("shear", "bulk")):
            if isinstance(getattr(solid, field, None), AbsorptionBand):
                givers[f"{name}.{field}.q_exponent"] = "--q-exponent"
    leaders: dict[str, str] = {}
    tied = {path: x for path, giver in givers.items() if (x := leaders.setdefault(giver, path)) != path}
    for leader in dict.fromkeys(tied.values()):
        notes.append(f"{leader} stands for the same number in the layers that [tied] lists at the end")
    return body, tied, notes
