"""jaxtide fit."""

from argparse import Namespace
from dataclasses import asdict

from jaxtide.cli.models import open_model
from jaxtide.cli.report import report
from jaxtide.errors import located
from jaxtide.files.models.model_file import save_model
from jaxtide.inversion.fitting import fit
from jaxtide.storage.atomic import check_output


def run(arguments: Namespace) -> None:
    model = open_model(arguments)
    if arguments.output:
        check_output(arguments.output, arguments.force)
    with located(arguments.model):
        result = fit(model, starts=arguments.starts, seed=arguments.seed)
    report(arguments, str(result), asdict(result))
    if arguments.output:
        save_model(model.at(result.parameters), arguments.output, overwrite=arguments.force)
