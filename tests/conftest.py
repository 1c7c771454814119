import os
import tempfile

import jax
import pytest

from tests.flags import QUICK_COMPILATION

os.environ.setdefault("XLA_FLAGS", QUICK_COMPILATION)
os.environ.update(JAX_NUM_CPU_DEVICES="1", MPLBACKEND="agg", OPENBLAS_NUM_THREADS="1")
_CACHE = tempfile.TemporaryDirectory()
# The workers inherit one cache, and CI names one for all its runs.
os.environ["JAXTIDE_CACHE_DIR"] = os.environ.setdefault("JAXTIDE_TEST_CACHE", _CACHE.name)
jax.config.update("jax_num_cpu_devices", 1)  # pytest's filter of our warnings has imported JAX already


@pytest.fixture(autouse=True)
def compilation_cache():
    from jaxtide.storage.caches import use_compilation_cache

    use_compilation_cache()
    # JAX reads the whole cache's index at each write, so thousands of tiny programs would cost minutes.
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def optimised(monkeypatch):
    """For tests that sample, in which running takes longer than compiling."""
    from jaxtide.storage import programs

    usual = programs.compiler_options
    monkeypatch.setattr(
        programs, "compiler_options", lambda brief: {"xla_backend_optimization_level": 2, **usual(brief)}
    )


@pytest.fixture
def command(capsys):
    """Run the command line in this process, check its exit code, and give what it printed."""
    from jaxtide.cli.main import main

    def run(*arguments, code=0):
        returned = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert returned == code, printed.err
        return printed

    return run
