"""The hardware and libraries that a worker's timings depend on."""

import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, entry_points, version
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from subsetlab_solvers.registry import ENTRY_POINT_GROUP


def describe() -> tuple[str, str, dict[str, str]]:
    return cpu_model(), blas(), versions()


def cpu_model() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def blas() -> str:
    """NumPy's BLAS and, where it tells, the kernel that it chose for this processor."""
    built = np.show_config(mode="dicts")["Build Dependencies"]["blas"]
    kernels = sorted({lib["architecture"] for lib in threadpool_info() if lib.get("architecture")})
    return " ".join([built["name"], built.get("version", ""), *kernels]).strip()


def versions() -> dict[str, str]:
    """Of the numerical libraries, and of every package that brings a solver."""
    plugins = {point.dist.name for point in entry_points(group=ENTRY_POINT_GROUP) if point.dist}
    found = {"python": platform.python_version()}
    for name in "subsetlab", "numpy", "scipy", "numba", "scikit-learn", "abess", *sorted(plugins):
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found
