"""What programs can rely on, as plain data. It uses only what every release has."""

import dataclasses
import inspect
import json
import subprocess

import httpx
import numpy as np
import pandas as pd
from typer.main import get_command

import subsetlab
import subsetlab.testing
from lab import SUBSETLAB
from subsetlab.cli import app

_SKLEARN_HOOKS = ("set_fit_request", "set_score_request")


def missing(now, then, path=""):
    """The places where `now` lacks or changes something that `then` has. It may add keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        absent = [f"{path}/{key}" for key in then if key not in now]
        pairs = [(now[key], then[key], f"{path}/{key}") for key in then if key in now]
        return absent + [place for pair in pairs for place in missing(*pair)]
    if isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        return missing(dict(enumerate(now)), dict(enumerate(then)), path)
    return [] if now == then else [f"{path}: {now!r}, not {then!r}"]


def python_names():
    modules = subsetlab, subsetlab.testing
    found = {
        f"{module.__name__}.{name}": _described(getattr(module, name))
        for module in modules
        for name in module.__all__
    }
    X = np.random.default_rng(0).normal(size=(20, 3))
    fitted = subsetlab.BestSubsetRegressor(1).fit(pd.DataFrame(X, columns=list("abc")), X.sum(1))
    return found | {
        "checks": dict.fromkeys(map(str, subsetlab.testing.CHECKS)),
        "fitted": dict.fromkeys(name for name in dir(fitted) if name[0] != "_" == name[-1]),
        "path_": dict.fromkeys(fitted.path_),
        "problem": dict.fromkeys(set(dir(subsetlab.Problem(X, X[:, 0]))) & {"n", "p", "y"}),
    }


def _described(value):
    if not inspect.isclass(value):
        return _signature(value) if callable(value) else type(value).__name__
    members = {
        name: _signature(member) if inspect.isfunction(member) else None
        for name, member in inspect.getmembers(value)
        if name[0] != "_" and name not in _SKLEARN_HOOKS and _is_ours(value, name)
    }
    if dataclasses.is_dataclass(value):
        members |= dict.fromkeys(field.name for field in dataclasses.fields(value))
    bases = [base.__name__ for base in value.__mro__ if base.__module__ == "builtins"]
    return members | {"__init__": _signature(value.__init__), "bases": dict.fromkeys(bases)}


def _is_ours(kind, name):
    return any(name in vars(base) for base in kind.__mro__ if "subsetlab" in base.__module__)


def _signature(function):
    """A keyword-only parameter has no position, so new ones may go anywhere among them."""
    return {
        name: {
            "position": None if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else position,
            "default": _default(each),
        }
        for position, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }


def _default(parameter):
    if parameter.default is parameter.empty:
        return "required"
    # The repr of a function holds its address.
    return "a function" if inspect.isfunction(parameter.default) else repr(parameter.default)


def commands(command=None):
    command = command or get_command(app)
    flags = {
        flag: {
            "default": str(param.default),
            "required": param.required,
            "repeats": param.multiple,
            "switch": getattr(param, "is_flag", False),
        }
        for param in command.params
        for flag in param.opts
    }
    return flags | {name: commands(each) for name, each in getattr(command, "commands", {}).items()}


def routes(url, token):
    """Each route's parameters, and the keys of what it takes and gives."""
    headers = {"Authorization": f"Bearer {token}"}
    document = httpx.get(f"{url}/openapi.json", headers=headers, trust_env=False).json()
    schemas = document["components"]["schemas"]

    def keys(schema, seen=()):
        if name := schema.get("$ref", "").rpartition("/")[2]:
            return {} if name in seen else keys(schemas[name], (*seen, name))
        found = {key: keys(each, seen) for key, each in schema.get("properties", {}).items()}
        for part in [*schema.get("anyOf", []), *filter(None, [schema.get("items")])]:
            found |= keys(part, seen)
        return found | dict.fromkeys(f"={value}" for value in schema.get("enum", []))

    def bodies(part):
        return {kind: keys(each["schema"]) for kind, each in part.get("content", {}).items()}

    return {
        f"{method.upper()} {path}": {
            "parameters": {
                each["name"]: {"required": each["required"], **keys(each["schema"])}
                for each in route.get("parameters", [])
            },
            "takes": bodies(route.get("requestBody", {})),
            "gives": {status: bodies(answer) for status, answer in route["responses"].items()},
        }
        for path, methods in document["paths"].items()
        for method, route in methods.items()
    }


def solvers(client):
    return {
        solver["name"]: {
            name: field.get("default") for name, field in solver["params"]["properties"].items()
        }
        for solver in client.solvers()
        if solver["built_in"]
    }


def csv_columns(experiment):
    """By position, as a shell script reads them."""
    files = ["runs.csv", *(f"tables/{name}.csv" for name in ("ranking", "win-tie-loss"))]
    headers = {file: experiment.read(file).decode().splitlines()[0].split(",") for file in files}
    return {file: {name: at for at, name in enumerate(names)} for file, names in headers.items()}


def fit_keys(folder):
    file = folder / "surface.csv"
    file.write_text("a,b,y\n1,5,2\n2,3,4.1\n3,4,6\n4,1,8.2\n5,2,9.9\n")
    printed = subprocess.run([SUBSETLAB, "fit", file, "--json"], capture_output=True, check=True)
    document = json.loads(printed.stdout)
    kinds = {key: type(value).__name__ for key, value in document.items()}
    return kinds | {"model": {k: type(v).__name__ for k, v in document["models"][0].items()}}


def everything(lab):
    served = lab.serve()
    experiment = served.client.submit({"solvers": "fs", "problems": {"dataset": "ozone", "k": 1}})
    return {
        "python": python_names(),
        "commands": commands(),
        "routes": routes(served.url, served.token),
        "solvers": solvers(served.client),
        "csv": csv_columns(experiment),
        "fit": fit_keys(lab.folder),
    }
