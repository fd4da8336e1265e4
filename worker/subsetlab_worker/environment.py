"""The hardware and libraries that a worker's timings depend on."""

import platform
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info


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
    packages = ("subsetlab", "numpy", "scipy", "numba")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}
