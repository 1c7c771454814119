"""Every command's arguments. Nothing here loads the solver, so that help is quick."""

from argparse import ArgumentParser, BooleanOptionalAction
from typing import Any

from jaxtide import __version__
from jaxtide.presets import PRESETS
from jaxtide.sweep.points import DEFAULT_CHUNK


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="jaxtide",
        description="Tidal Love numbers and heating of layered, partially molten bodies.",
        epilog="Try: jaxtide solve io-paper, or jaxtide init io-juno to start a model of your own.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"jaxtide {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for define in (_solve, _fit, _sample, _compare, _sweep, _map, _states, _plot, _figures, _init, _convert):
        summary = define.__doc__
        command = commands.add_parser(
            define.__name__[1:], help=summary, description=summary, allow_abbrev=False
        )
        define(command)
        command.add_argument("--json", action="store_true", help="print the result as one JSON object")
    return parser


def _model(command: ArgumentParser) -> None:
    command.add_argument("model", metavar="MODEL", help=f"a model file, or a preset: {', '.join(PRESETS)}")
    command.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="PATH=VALUE",
        help="change a number, such as core.radius=800km",
    )
    command.add_argument("--method", choices=("gauss-legendre", "rk4"), help="the Runge-Kutta step")
    command.add_argument("--resolution", type=float, metavar="X", help="take X times finer steps")
    command.add_argument("--dynamic", action=BooleanOptionalAction, help="include inertia, or leave it out")
    command.add_argument(
        "--locked",
        action=BooleanOptionalAction,
        help="hold a Kepler orbit's spin in its resonance, or free it",
    )
    command.add_argument(
        "--librating",
        action=BooleanOptionalAction,
        help="solve for the libration, and add its tide to the heat",
    )
    command.add_argument(
        "--advection", choices=("phase", "skeleton"), help="what pore pressure follows, in every porous layer"
    )
    command.add_argument(
        "--lateral-tolerance",
        type=float,
        metavar="X",
        help="the error allowed in a laterally varying body (default 1e-4)",
    )
    command.add_argument(
        "--lateral-degree",
        type=int,
        metavar="N",
        help="where to truncate its harmonics (default: as the tolerance needs)",
    )
    command.add_argument(
        "--ocean-tolerance",
        type=float,
        metavar="X",
        help="the error allowed in an ocean's flow (default 1e-4)",
    )
    command.add_argument(
        "--ocean-degree",
        type=int,
        metavar="N",
        help="where to truncate that flow (default: as the tolerance needs)",
    )


def _force(command: ArgumentParser) -> None:
    command.add_argument("--force", action="store_true", help="replace an existing output")


def _output(command: ArgumentParser, metavar: str, help: str, **options: Any) -> None:
    command.add_argument("--output", "-o", metavar=metavar, help=help, **options)
    _force(command)


def _count(command: ArgumentParser, flag: str, default: int, help: str) -> None:
    command.add_argument(flag, type=int, default=default, metavar="N", help=f"{help} (default {default})")


def _quiet(command: ArgumentParser) -> None:
    command.add_argument("--quiet", "-q", action="store_true", help="show no progress")


def _depth_range(command: ArgumentParser) -> None:
    command.add_argument("--depth-range", metavar="TOP:BOTTOM", help="draw only these depths, as in 0:150km")


def _solve(command: ArgumentParser) -> None:
    """Love numbers, Q, and power by layer and mechanism."""
    _model(command)
    _count(command, "--degree", 2, "the spherical harmonic degree")
    command.add_argument(
        "--order",
        type=int,
        metavar="M",
        help="for a laterally varying body, list the cross terms of this order's tide",
    )
    command.add_argument("--load", action="store_true", help="give load Love numbers")
    command.add_argument(
        "--error", action="store_true", help="estimate the numerical error, and compare the porous theories"
    )
    command.add_argument(
        "--profiles", metavar="FILE.nc", help="save the radial functions and the heat profile"
    )
    command.add_argument("--plot", metavar="FILE.png", help="draw the interior and the same profiles")
    _depth_range(command)
    _force(command)


def _fit(command: ArgumentParser) -> None:
    """The interiors that best fit the model's data."""
    _model(command)
    _count(command, "--starts", 64, "starting points")
    _count(command, "--seed", 0, "the random seed")
    _output(command, "FILE.toml", "save the model at its best fit")


def _sample(command: ArgumentParser) -> None:
    """The posterior and the evidence. An interrupted run resumes."""
    _model(command)
    _output(command, "FILE.nc", "the posterior, in ArviZ's layout", required=True)
    _count(command, "--chains", 4, "Markov chains")
    _count(command, "--draws", 1000, "kept draws in each chain")
    _count(command, "--warmup", 200, "tuning steps in each chain")
    _count(command, "--seed", 0, "the random seed")
    _quiet(command)


def _compare(command: ArgumentParser) -> None:
    """Weigh posteriors by their evidence, and draw them and any sweeps on one k2 plane."""
    command.add_argument("files", nargs="+", metavar="FILE.nc", help="two or more posteriors or sweeps")
    _output(command, "FILE.png", "the picture: .png, .pdf or .svg (default FIRST-vs-SECOND.png)")


def _sweep(command: ArgumentParser) -> None:
    """Solve over a grid or a list of samples. An interrupted run resumes."""
    _model(command)
    points = command.add_mutually_exclusive_group(required=True)
    points.add_argument(
        "--vary",
        action="append",
        metavar="PATH=log:LO:HI:N",
        help="an axis: log: or lin:, or a list A,B,C; repeatable",
    )
    points.add_argument(
        "--samples", metavar="FILE", help="a CSV file with a column for each path, or a posterior"
    )
    _output(command, "FILE.nc", "NetCDF, or CSV if it ends in .csv", required=True)
    command.add_argument(
        "--derivatives",
        nargs="*",
        metavar="PATH",
        help="add derivatives by these paths, or by those that vary",
    )
    _count(command, "--chunk-size", DEFAULT_CHUNK, "points solved and saved at a time")
    command.add_argument("--cores", type=int, metavar="N", help="CPU cores to use (default all)")
    _quiet(command)
    cluster = command.add_argument_group("several processes")
    cluster.add_argument(
        "--distributed", action="store_true", help="join others, under SLURM or by --coordinator"
    )
    cluster.add_argument("--coordinator", metavar="HOST:PORT", help="the address of process 0")
    cluster.add_argument("--processes", type=int, metavar="N", help="how many processes there are")
    cluster.add_argument("--process-id", type=int, metavar="I", help="which one this is, from 0")
    cluster.add_argument(
        "--listen",
        metavar="HOST[:PORT]",
        help="where process 0 listens (default: only at the address that the others call)",
    )


def _map(command: ArgumentParser) -> None:
    """Maps of the surface heat flux, by mechanism."""
    _model(command)
    _output(command, "FILE", "a picture, or NetCDF if it ends in .nc (default MODEL-map.png)")
    command.add_argument(
        "--step", type=float, default=2.0, metavar="DEGREES", help="the grid's spacing (default 2)"
    )
    command.add_argument(
        "--mechanism",
        action="append",
        choices=("shear", "compaction", "darcy", "drag", "total"),
        help="draw only this map; repeatable",
    )


def _states(command: ArgumentParser) -> None:
    """Every state of a model's melt equilibrium, stable or not."""
    _model(command)
    command.add_argument("--plot", metavar="FILE.png", help="draw heat made against heat carried away")
    _force(command)


def _plot(command: ArgumentParser) -> None:
    """Draw a posterior or a sweep."""
    command.add_argument("file", metavar="FILE.nc", help="from jaxtide sample or jaxtide sweep")
    _output(command, "FILE.png", "the picture: .png, .pdf or .svg (default beside FILE.nc)")
    command.add_argument(
        "--variable",
        action="append",
        metavar="NAME",
        help="draw only this parameter, datum, property or variable of a sweep; repeatable",
    )
    command.add_argument(
        "--kind",
        choices=("corner", "traces", "k2", "misfits", "data", "property"),
        help="one kind of picture of a posterior (default: a page of the first four); k2 suits a sweep too",
    )
    command.add_argument("--curves", action="store_true", help="solve for predictions between the periods")
    command.add_argument("--depth", action="store_true", help="draw a property against depth, not radius")
    _depth_range(command)


def _figures(command: ArgumentParser) -> None:
    """Compute and draw the figures of Hay et al., with their numbers."""
    _output(command, "DIR", "the folder to fill", required=True)
    command.add_argument(
        "--as-published", action="store_true", help="use the printed formulas and the authors' inputs"
    )
    command.add_argument("--only", nargs="+", metavar="N", help="some of the figures: 1 to 8, and S1")
    _quiet(command)


def _init(command: ArgumentParser) -> None:
    """Write a commented model file to start from."""
    command.add_argument("preset", metavar="PRESET", choices=list(PRESETS), help=", ".join(PRESETS))
    _output(command, "FILE.toml", "the file to write (default PRESET.toml)")


def _convert(command: ArgumentParser) -> None:
    """Turn another tool's interior profile into a model file."""
    command.add_argument("profile", metavar="PROFILE")
    command.add_argument(
        "--format",
        help="only if it is not recognised: alma3, alma4, axisem, loaddef, lov3d, mineos, obliqua,"
        " planetprofile or taup; or for any table, nodes (or tidalpy) or layers",
    )
    command.add_argument(
        "--graded", action="store_true", help="name a table of layers too, and merge it if it is long"
    )
    command.add_argument("--drop-ocean", action="store_true", help="end the body at its sea floor")
    command.add_argument(
        "--columns", nargs="+", metavar="NAMES", help='such as "radius km, vp km/s, vs km/s, density g/cm^3"'
    )
    command.add_argument("--core-density", metavar="X", help="of a liquid core, for a mantle that lacks one")
    command.add_argument("--radius", metavar="X", help="of the surface, if depths stop short of the centre")
    command.add_argument(
        "--rigidity",
        action="append",
        default=[],
        metavar="[LAYER=]X",
        help="for a file that has none, such as 60GPa for its rock, and core=0 for a liquid; repeatable",
    )
    command.add_argument(
        "--rheology",
        action="append",
        default=[],
        metavar="LAYER=LAW:VISCOSITY",
        help="such as mantle=andrade:1e21 or mantle=andrade-beta:1e21,beta=1e-13; repeatable",
    )
    command.add_argument(
        "--q-exponent", metavar="A", help="dissipate by the seismic Q, times frequency^A (0 keeps Q constant)"
    )
    command.add_argument("--q-period", metavar="X", help="at which that Q holds (default the file's, or 1 s)")
    forcing = command.add_mutually_exclusive_group(required=True)
    forcing.add_argument("--period", help='of the orbit, such as "27.32 day"')
    forcing.add_argument("--frequency", help="of the orbit, in rad/s")
    command.add_argument("--eccentricity", default="0", help="of the orbit (default 0, which gives no heat)")
    _output(command, "FILE.toml", "the file to write (default PROFILE's name with .toml)")
