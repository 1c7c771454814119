"""The examples in the README and the manual."""

import re
import shlex

import pytest

import jaxtide as jt
from jaxtide.cli.arguments import build_parser
from jaxtide.files.models.model_file import parse_model
from tests.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW = ("equilibrium", "inertia", "inference", "lateral", "orbits", "python")


@pytest.mark.parametrize(
    "page", [pytest.param(x, marks=[pytest.mark.slow] * (x.stem in SLOW), id=x.name) for x in PAGES]
)
def test_examples(page, command, capsys):
    text, names = page.read_text(encoding="utf-8"), {"__name__": __name__}
    for language, block, output in re.findall(r"(?ms)^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", text):
        if language == "python":
            exec(block, names)
            assert capsys.readouterr().out == output
        elif language == "toml":
            assert parse_model(block).body.mass > 0
        elif language == "console":
            line, _, shown = block.partition("\n")
            assert command(*shlex.split(line)[2:]).out.startswith(shown.removesuffix("...\n"))
        else:
            for arguments in re.findall(r"(?m)\bjaxtide (.*)$", block):
                assert build_parser().parse_args(shlex.split(arguments, comments=True)).command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


def test_every_public_name_is_in_the_reference():
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert not [name for name in jt.__all__ if not re.search(rf"\b{name}\b", text)]


def test_the_guide_to_the_code_names_files_and_functions_that_exist():
    rows = re.findall(
        r"(?m)^\| \d+ \| `(.*?)` \| (.*?) \|", (ROOT / "docs" / "extending.md").read_text("utf-8")
    )
    assert len(rows) == 10
    for file, names in rows:
        source = (ROOT / "jaxtide" / file).read_text(encoding="utf-8")
        for name in re.findall(r"`(?:\w+\.)?(\w+)`", names):
            assert f"def {name}(" in source or f'"{name}"' in source, (file, name)
