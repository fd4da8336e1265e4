"""What the editor says of a spec: how much work it is, or which line is at fault."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import yaml

from subsetlab_api.plugins import current_plugins
from subsetlab_core.errors import InputError
from subsetlab_core.limits import Limits
from subsetlab_experiments.spec.files import read_spec
from subsetlab_experiments.spec.grid import check_run_count, count_runs, expand
from subsetlab_experiments.spec.solvers import check_solvers, repeats_of, solver_warnings


@dataclass(frozen=True)
class Verdict:
    """`complete` means that the data sets were checked too. `line` counts from 1."""

    runs: int = 0
    instances: int = 0
    notes: Sequence[str] = ()
    complete: bool = False
    error: InputError | None = None
    line: int | None = None


def quick_check(text: str, limits: Limits) -> Verdict:
    """Quick enough for every pause in typing, because it reads and downloads no data set."""
    try:
        spec = read_spec(text.encode(), limits)
        instances = expand(spec, limits)
        with current_plugins():
            solvers = check_solvers(spec)
        check_run_count(runs := count_runs(spec, instances, repeats_of(spec, solvers)), limits)
    except InputError as error:
        return verdict_on_error(text, error)
    complete = not any(instance.source for instance in instances)
    return Verdict(runs, len(instances), list(solver_warnings(spec, solvers)), complete)


def verdict_on_error(text: str, error: InputError) -> Verdict:
    if error.field:
        return Verdict(error=error, line=_line_of(text, error.field))
    named = re.search(r"; line (\d+), column", error.reason)
    return Verdict(error=error, line=int(named[1]) if named else None)


def _line_of(text: str, field: str) -> int | None:
    """Where a field such as problems[0].k is written or, if it is missing, what should hold it."""
    try:
        node = yaml.compose(text, yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError):
        return None  # Some JSON is not YAML.
    line = None
    for index, key in re.findall(r"\[(\d+)\]|([^.\[]+)", field):
        children = {}
        if isinstance(node, yaml.SequenceNode):
            children = {str(place): (item, item) for place, item in enumerate(node.value)}
        elif isinstance(node, yaml.MappingNode):
            children = {str(name.value): (name, value) for name, value in node.value}
        # One value may stand for a list, and then has no index to follow.
        if found := children.get(index or key):
            start, node = found
            line = start.start_mark.line + 1
    return line
