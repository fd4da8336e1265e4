"""Specs as text: YAML or JSON within limits, from a file, a preset or a request."""

import json
import re
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml

from subsetlab_core.errors import InputError, LimitError, suggestion
from subsetlab_core.limits import Limits, raise_with
from subsetlab_experiments.spec.model import Spec
from subsetlab_experiments.spec.parsing import parse_spec

PRESETS = ("quickstart", "paper", "showdown", "ozone", "leukemia", "prediction")

_BaseLoader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_BaseLoader):  # type: ignore[valid-type,misc]
    """Safe YAML that refuses a repeated key, which would otherwise silently win."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        _mapping((key.value, None) for key, _ in node.value if isinstance(key, yaml.ScalarNode))
        return super().construct_mapping(node, deep)


# A name such as 2026-03-01 is text.
_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_yaml_str)


class _Dumper(yaml.SafeDumper):
    pass


# YAML 1.1 would take 1e4 for text.
for _side in _Loader, _Dumper:
    _side.add_implicit_resolver(
        "tag:yaml.org,2002:float",
        re.compile(r"^[0-9]+(\.[0-9]*)?[eE][-+]?[0-9]+$"),
        list("0123456789"),
    )


def preset_text(name: str) -> str:
    if name not in PRESETS:
        raise InputError(f"there is no file or preset {name!r}; {suggestion(name, PRESETS)}")
    return (files(__package__) / "presets" / f"{name}.yaml").read_text(encoding="utf-8")


def load_spec(source: str | Path, limits: Limits | None = None) -> Spec:
    """The spec in a file or, where there is no such file, in the preset of that name."""
    path = Path(source)
    if path.exists() and not path.is_dir():
        return read_spec(path.read_bytes(), limits)
    return read_spec(preset_text(str(source)).encode(), limits)


def read_spec(content: bytes, limits: Limits | None = None) -> Spec:
    limits = limits or Limits()
    if len(content) > limits.max_spec_kb * 1024:
        raise LimitError(f"the spec exceeds {limits.max_spec_kb} KB; {raise_with('max_spec_kb')}")
    return parse_spec(_parse(_decode(content), limits), limits)


def spec_yaml(document: dict[str, Any]) -> str:
    return yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )


def _decode(content: bytes) -> str:
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} of the spec is not UTF-8; save it as UTF-8") from None


def _parse(text: str, limits: Limits) -> object:
    try:
        try:
            document = json.loads(text, object_pairs_hook=_mapping)
        except RecursionError:
            raise _too_deep(limits) from None
        except json.JSONDecodeError:
            _check_yaml_events(text, limits)
            document = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"the spec is not valid YAML or JSON; {_located(error, text)}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, LookupError, OverflowError) as error:
        # YAML's explicit tags, as in `!!int x`, fail with the errors of Python's converters.
        raise InputError(f"the spec is not valid YAML or JSON: {error}") from None
    _check_size(document, limits)
    return document


def _located(error: yaml.MarkedYAMLError, text: str) -> str:
    """With the line quoted, which shows tabs and no-break spaces for what they are."""
    if not (mark := error.problem_mark):
        return str(error.problem)
    line = "".join(text.splitlines()[mark.line : mark.line + 1])
    quoted = f", in {line!r:.60}" if line else ""
    return f"line {mark.line + 1}, column {mark.column + 1}: {error.problem}{quoted}"


def _mapping(pairs: Iterable[tuple[str, object]]) -> dict[str, object]:
    mapping: dict[str, object] = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"the key {key!r:.60} is given twice")
        mapping[key] = value
    return mapping


def _check_yaml_events(text: str, limits: Limits) -> None:
    """Count on the parser's events, since loading recurses and `<<` merges copy as they load."""
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    nodes = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, nodes))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = nodes - before
        nodes += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        _check_limits(len(opened), nodes, limits)


def _check_size(document: object, limits: Limits) -> None:
    """Walk the document level by level, which also ends the cycle of an alias to itself."""
    level, depth, nodes = [document], 0, 0
    while level:
        branches = [list(node.values()) if isinstance(node, dict) else node for node in level]
        lists = [branch for branch in branches if isinstance(branch, list)]
        nodes += sum(map(len, lists))
        _check_limits(depth, nodes, limits)
        level, depth = [child for children in lists for child in children], depth + 1


def _check_limits(depth: int, nodes: int, limits: Limits) -> None:
    if depth > limits.max_spec_depth:
        raise _too_deep(limits)
    if nodes > limits.max_spec_nodes:
        raise LimitError(
            f"the spec, with its aliases expanded, has over {limits.max_spec_nodes:,} values; "
            + raise_with("max_spec_nodes")
        )


def _too_deep(limits: Limits) -> LimitError:
    return LimitError(
        f"the spec nests deeper than {limits.max_spec_depth} levels; {raise_with('max_spec_depth')}"
    )
