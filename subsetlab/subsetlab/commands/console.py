"""Results go to `out`; progress and warnings go to `err`. Neither reads markup in users' text."""

from rich.console import Console

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)
