"""`fit` and `predict`, run in the test's own process."""

import json

import pytest
from typer import Typer
from typer.testing import CliRunner

from subsetlab.cli import app as whole
from subsetlab.commands.fit import fit as fit_command

app = Typer()
app.command()(fit_command)


def run(path, flags):
    return CliRunner().invoke(app, [str(path), *map(str, flags)], catch_exceptions=False)


def fit_file(path, *flags):
    return json.loads(run(path, [*flags, "--json"]).stdout, parse_constant=pytest.fail)


def predict(*arguments):
    return CliRunner().invoke(whole, ["predict", *map(str, arguments)], catch_exceptions=False)


def each(result, key):
    return [model[key] for model in result["models"]]


def warned(result, *words):
    return any(all(word in warning for word in words) for warning in result["warnings"])
