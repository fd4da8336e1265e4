"""A spec as a client holds it: checked, and perhaps naming files that the service has not seen."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from subsetlab.client.connection import plain
from subsetlab_core.errors import InputError
from subsetlab_core.limits import Limits
from subsetlab_experiments.instances.datasets import BUILT_IN_DATASETS
from subsetlab_experiments.spec.files import load_spec
from subsetlab_experiments.spec.model import ProblemSpec, Spec
from subsetlab_experiments.spec.parsing import parse_spec
from subsetlab_experiments.spec.solvers import with_solvers

SpecSource = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Study:
    """Files that the spec names are looked for in `folder`, then in the working directory."""

    spec: Spec
    folder: Path

    def file_of(self, problem: ProblemSpec) -> Path | None:
        if problem.dataset is None or problem.dataset in BUILT_IN_DATASETS:
            return None
        name = Path(problem.dataset).expanduser()
        return next(filter(Path.is_file, [self.folder / name, name]), None)

    def with_uploads(self, upload: Callable[..., Mapping[str, Any]]) -> Spec:
        """The spec with each local file uploaded, and named as the service knows it."""
        problems = []
        for index, problem in enumerate(self.spec.problems):
            if file := self.file_of(problem):
                try:
                    name = _upload(upload, file, problem)
                except InputError as error:
                    raise InputError(str(error), f"problems[{index}].dataset") from None
                problem = problem.model_copy(update={"dataset": name, "read": None})
            problems.append(problem)
        return self.spec.model_copy(update={"problems": problems})


def load_study(source: SpecSource, solvers: Iterable[str] | None, limits: Limits) -> Study:
    if isinstance(source, Mapping):
        spec, folder = parse_spec(plain(source), limits), Path()
    else:
        spec, folder = load_spec(Path(source), limits), Path(source).parent
    if solvers is not None:
        spec = with_solvers(spec, [solvers] if isinstance(solvers, str) else solvers)
    return Study(spec, folder)


def _upload(upload: Callable[..., Mapping[str, Any]], file: Path, problem: ProblemSpec) -> str:
    """Upload under the file's name, with a hash added if another table has that name."""
    options = problem.read.model_dump(exclude_defaults=True) if problem.read else {}
    try:
        return upload(file, file.name, **options)["name"]
    except InputError as error:
        if error.field != "name":
            raise
    tag = hashlib.sha256(file.read_bytes() + repr(options).encode()).hexdigest()[:8]
    return upload(file, f"{file.name[:190]}@{tag}", **options)["name"]
