"""jaxtide figures."""

from argparse import Namespace

from jaxtide.cli.cache import use_compilation_cache
from jaxtide.cli.report import report_written
from jaxtide.paper.figures import save_figures


def run(arguments: Namespace) -> None:
    use_compilation_cache()
    paths = save_figures(
        arguments.output, arguments.only, arguments.as_published, arguments.force, not arguments.quiet
    )
    report_written(arguments, paths)
