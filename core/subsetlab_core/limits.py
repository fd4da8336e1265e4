"""How large a request may be. Each limit lies well above real use."""

from pydantic import BaseModel, PositiveInt

MB = 2**20
# Beyond this, every set has the objective of no columns, to within the tolerance of a proof.
MOST_RIDGE = 1e8


class Limits(BaseModel):
    max_spec_kb: PositiveInt = 256
    max_spec_depth: PositiveInt = 32
    max_spec_nodes: PositiveInt = 50_000
    max_runs: PositiveInt = 1_000_000
    max_instance_mb: PositiveInt = 4096
    max_upload_mb: PositiveInt = 512
    max_expanded_mb: PositiveInt = 4096


def raise_with(limit: str) -> str:
    """The end of an error message, which names the setting to raise."""
    return f"SUBSETLAB_{limit.upper()} raises the limit"
