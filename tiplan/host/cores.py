"""How many cores to use."""

import os

from tiplan.messages.errors import require_at_least


def cores(jobs: int | None) -> int:
    """`jobs`, or with None all that this process may run on."""
    require_at_least("--jobs", jobs, 1)
    if jobs is not None:
        return jobs
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
