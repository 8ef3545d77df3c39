"""The firm model on all its states, with its simulation."""

from __future__ import annotations

import tempfile
from pathlib import Path

from measuring import EXAMPLES, machine, measure, show

if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        usage = measure("run", EXAMPLES / "firms.yaml", "--out", Path(name, "run"))
    show("The firm model, solved and simulated", f"{usage.seconds:.1f} s", "five minutes", usage.seconds < 300)
    show("  peak memory", f"{usage.own_memory:.2f} GB", "under 4 GB", usage.own_memory < 4)
