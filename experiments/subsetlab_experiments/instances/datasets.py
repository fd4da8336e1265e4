"""The two data sets that a spec can name without an upload."""

import logging
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Literal

from subsetlab_core.errors import InputError

LEUKEMIA_SHA256 = "e8f3bab0c1e42168873d3bbc4ba8e904b9a321a030d8ffb08a4f396f38d8cb69"


@dataclass(frozen=True)
class BuiltIn:
    """Its file, and how the paper made a regression problem of it."""

    filename: str
    target: str
    expand: Literal["quadratic"] | None = None


BUILT_IN_DATASETS = {
    "ozone": BuiltIn("ozone.csv", "ozone", "quadratic"),
    "leukemia": BuiltIn("Leukemia.RData", "y"),
}


def built_in_file(name: str, cache: Path, leukemia_url: str) -> bytes:
    """Ozone is shipped. Leukemia is downloaded into `cache` once, and checked at every use."""
    filename = BUILT_IN_DATASETS[name].filename
    if name == "ozone":
        return (files(__package__) / "data" / filename).read_bytes()

    import pooch

    pooch.get_logger().setLevel(logging.WARNING)
    try:
        path = pooch.retrieve(leukemia_url, f"sha256:{LEUKEMIA_SHA256}", filename, cache)
    except (OSError, ValueError) as error:
        cause = "cannot be downloaded" if isinstance(error, OSError) else "failed its SHA-256 check"
        raise InputError(
            f"the leukemia data {cause}. Get it from {leukemia_url}, then copy it to "
            f"{cache / filename} on the service's host, or upload it with "
            f"`subsetlab datasets add {filename} --name leukemia`"
        ) from error
    return Path(path).read_bytes()
