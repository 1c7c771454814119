"""The import paths of release 1.0.0, which programs and pickles may still name."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "jaxtide.atomic": "jaxtide.storage.atomic",
    "jaxtide.cli.cache": "jaxtide.storage.compilation_cache",
    "jaxtide.files.model_reader": "jaxtide.files.models.reader",
    "jaxtide.files.model_writer": "jaxtide.files.models.writer",
    "jaxtide.files.quantities": "jaxtide.files.models.quantities",
    "jaxtide.inversion.description": "jaxtide.study.description",
    "jaxtide.inversion.fitting": "jaxtide.inversion.fit.fitting",
    "jaxtide.inversion.model": "jaxtide.study.model",
    "jaxtide.inversion.observations": "jaxtide.study.observations",
    "jaxtide.inversion.posterior": "jaxtide.inversion.sample.posterior",
    "jaxtide.inversion.priors": "jaxtide.study.priors",
    "jaxtide.inversion.sampling": "jaxtide.inversion.sample.sampling",
    "jaxtide.model.parameters": "jaxtide.study.parameters",
    "jaxtide.netcdf": "jaxtide.storage.netcdf",
    "jaxtide.plots.posteriors": "jaxtide.plots.posterior",
    "jaxtide.plots.style": "jaxtide.plots.drawing.style",
}


class MovedModules:
    """An import hook that gives a module under its old name. It answers for no other name."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
