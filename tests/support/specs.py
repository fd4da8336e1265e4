"""Small specs for tests of the service."""


def tiny(solvers=("fs",), k=2, replicates=1, **more):
    """Instances of 30 × 8, on which any solver is done at once."""
    grid = {"size": {"n": 30, "p": 8}, "replicates": replicates}
    return {"solvers": list(solvers), "problems": [{"synthetic": grid, "k": k}], **more}


def solver(name, **params):
    return {"name": name, "params": {key: _plain(value) for key, value in params.items()}}


def _plain(value):
    return value if isinstance(value, int | float) else str(value)
