"""Turn on JAX's float64 without loading JAX, and without a variable that child processes would inherit."""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType


def use_float64() -> None:
    if "jax" in sys.modules:
        _turn_on(sys.modules["jax"])
    else:
        sys.meta_path.insert(0, _OnceJaxLoads())


def _turn_on(jax: ModuleType) -> None:
    jax.config.update("jax_enable_x64", True)


class _OnceJaxLoads:
    """An import hook that answers only for `jax`. Importing wrapt's would triple the time of `--help`."""

    _searching = False

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name != "jax" or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec is None or spec.loader is None:
            return None
        load = spec.loader.exec_module

        def load_and_turn_on(module: ModuleType) -> None:
            load(module)
            if module.__name__ == name:
                _turn_on(module)

        spec.loader.exec_module = load_and_turn_on  # type: ignore[method-assign]
        return spec
