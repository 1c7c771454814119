"""jaxtide figures."""

from argparse import Namespace

from jaxtide.cli.report import report_written
from jaxtide.paper.figures import save_figures
from jaxtide.storage.caches import use_compilation_cache


def run(arguments: Namespace) -> None:
    use_compilation_cache()
    paths = save_figures(
        arguments.output, arguments.only, arguments.as_published, arguments.force, not arguments.quiet
    )
    report_written(arguments, paths)
