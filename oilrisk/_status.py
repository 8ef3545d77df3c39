"""What `oilrisk status` tells."""

from __future__ import annotations

import shlex
import time
from typing import Any

from oilrisk.cluster.progress import describe
from oilrisk.storage.run import DONE, RUNNING, Run


def gather(run: Run) -> dict[str, Any]:
    record, status = run.record(), run.status()
    known = {
        name: status.get(name) for name in ("message", "updated", "checkpointed", "workers", "host", "pid")
    }
    progress = status.get("progress", {})
    return {
        "run": str(run.path),
        "kind": record["job"]["kind"],
        "state": status["state"],
        "progress": progress,
        **known,
    }


def in_words(status: dict[str, Any]) -> list[str]:
    state = status["state"]
    rows = {"Run": status["run"], "State": state, "Progress": describe(status["progress"])}
    if state == RUNNING and status["pid"]:
        rows["State"] += f" (pid {status['pid']} on {status['host']})"
    if state != DONE:
        saved = status["checkpointed"]
        rows["Checkpoint"] = f"{time.time() - saved:,.0f} s ago" if saved else "none yet"
    rows["Message"] = status["message"]
    if state not in (DONE, RUNNING):
        rows["Next"] = f"oilrisk resume {shlex.quote(status['run'])}"
    return [f"{label:11}{text}" for label, text in rows.items() if text]
