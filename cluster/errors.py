"""How workers and schedulers fail."""


class ClusterError(RuntimeError):
    """Workers, or a scheduler, cannot be had. The message has their words and what to change."""


class WorkerLost(Exception):
    """A worker died or cannot be reached, and its chunks are gone."""
