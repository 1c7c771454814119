"""jaxtide sample."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from jaxtide.cli.models import open_model
from jaxtide.cli.report import report
from jaxtide.errors import located
from jaxtide.inversion.problem import Inversion
from jaxtide.inversion.sample.posterior import QUANTILES, Posterior
from jaxtide.inversion.sample.sampling import checked_settings, sample
from jaxtide.storage.atomic import check_output


def run(arguments: Namespace) -> None:
    model = open_model(arguments)
    check_output(arguments.output, arguments.force)
    settings = checked_settings(arguments.chains, arguments.draws, arguments.warmup, arguments.seed)
    with located(arguments.model):
        inversion = Inversion.from_model(model)
    checkpoint = Path(f"{arguments.output}.checkpoint")
    posterior = sample(inversion, **settings, checkpoint=checkpoint, progress=not arguments.quiet)
    posterior.save(arguments.output, overwrite=arguments.force)
    checkpoint.unlink()
    report(
        arguments,
        f"{posterior}\n\nWrote {arguments.output}",
        _result(posterior) | {"written": [arguments.output]},
    )


def _result(posterior: Posterior) -> dict[str, Any]:
    def spread(values: Any) -> dict[str, Any]:
        return dict(
            zip(("q05", "median", "q95"), np.quantile(values, QUANTILES, method="nearest"), strict=True)
        )

    data = posterior.data
    checks = data["diagnostics"].data_vars
    return {
        "parameters": {
            name: spread(draws) | {check: values.values[index] for check, values in checks.items()}
            for index, (name, draws) in enumerate(posterior.draws.items())
        },
        "predicted": {name: spread(values) for name, values in data["predictions"].data_vars.items()},
        "divergences": int(data["sample_stats"]["diverging"].sum()),
        "mode_weights": posterior.mode_weights,
        "log_evidence": posterior.log_evidence,
        "log_evidence_error": posterior.log_evidence_error,
        "dynamic": bool(data.attrs["dynamic"]),
        "problems": posterior.problems,
        "impossible_share": posterior.impossible_share,
        "no_state_share": posterior.no_state_share,
    }
