"""Programs keep working: every line of every interface*.txt stays true.

A line stays true if today's has the same arguments or flags, and adds only defaults, or optional ones
after them.
Released fixtures never change. The newest lists the lines that have been added or extended since.
"""

import enum
import importlib
import inspect
import re

from jaxtide.cli.arguments import build_parser
from tests.paths import FIXTURES

CHANGED_DEFAULTS = {
    "dynamic=False": "dynamic=None",
    "spin=1.0": "spin=None",
    "locked=False": "locked=None",
    "reference_viscosity=1.0": "reference_viscosity=None",
}
"""Each is in the changelog."""
WITH_CHANGED_DEFAULTS = ("jaxtide.Body(", "jaxtide.KeplerOrbit(", "jaxtide.PartialMelt(")


def signature(function):
    parameters = [x.replace(annotation=x.empty) for x in inspect.signature(function).parameters.values()]
    return without_solver(str(inspect.Signature(parameters)))


def without_solver(line):
    """The default solver has a line of its own, which may grow."""
    return re.sub(r"=Solver\([^)]*\)", "=Solver()", line)


def interface():
    for module in map(importlib.import_module, ("jaxtide", "jaxtide.plots", "jaxtide.paper")):
        for name in sorted(module.__all__):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if isinstance(value, type) and issubclass(value, Exception | enum.Enum):
                yield f"{path}: {value.__base__.__name__}"
                yield from (
                    f"{path}.{x.name} = {x.value}" for x in (value if issubclass(value, enum.Enum) else ())
                )
                continue
            yield path + signature(value)
            for key, member in inspect.getmembers(value) if isinstance(value, type) else ():
                if not key.startswith("_") and (isinstance(member, property) or inspect.isroutine(member)):
                    yield f"{path}.{key}" + ("" if isinstance(member, property) else signature(member))
    for name, parser in build_parser()._subparsers._group_actions[0].choices.items():
        yield f"jaxtide {name} " + " ".join(
            flag for x in parser._actions for flag in x.option_strings or [x.metavar]
        )


def is_kept(old, new):
    if old.startswith("jaxtide "):
        return old.split()[:2] == new.split()[:2] and set(old.split()) <= set(new.split())
    positional, _, keywords = old.removesuffix(")").partition(", *, ")
    added = r"(, \w+=[^,]+)*"
    with_defaults = ", ".join(re.escape(x) + "(=[^,]+)?" * ("=" not in x) for x in positional.split(", "))
    pattern = with_defaults + added + (re.escape(f", *, {keywords}") if keywords else r"(, \*)?") + added
    return old == new or bool(re.fullmatch(pattern + r"\)", new))


def test_public_names_and_signatures_are_kept_and_recorded():
    today = list(interface())
    recorded = [line for path in FIXTURES.glob("interface*.txt") for line in path.read_text().splitlines()]
    recorded = list(map(without_solver, recorded))
    for old, new in CHANGED_DEFAULTS.items():
        recorded = [
            line.replace(old, new) if line.startswith(WITH_CHANGED_DEFAULTS) else line for line in recorded
        ]
    assert not [old for old in recorded if not any(is_kept(old, new) for new in today)]
    assert not [new for new in today if new not in recorded]


def test_only_an_optional_argument_at_the_end_keeps_a_signature():
    old = "f(a, b=1, *, c=2)"
    assert is_kept(old, "f(a, b=1, d=3, *, c=2, e=4)") and is_kept(old, "f(a=0, b=1, *, c=2)")
    assert is_kept("f(a)", "f(a, *, b=1)") and not is_kept("f(a)", "f(a, *, b)")
    for broken in ("f(a, d=3, b=1, *, c=2)", "f(a, b=1, d, *, c=2)", "f(a, b=2, *, c=2)", "f(a, b=1)"):
        assert not is_kept(old, broken)
