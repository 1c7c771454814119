"""Compiling is nearly all of the tests' time. These XLA flags trade run time for it."""

from importlib.metadata import version

QUICK_COMPILATION = "--xla_backend_optimization_level=0"
if version("jaxlib").startswith("0.10."):  # later ones refuse the first flag
    QUICK_COMPILATION += " --xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
