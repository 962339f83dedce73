"""How much memory this process may still take."""

from contextlib import suppress
from pathlib import Path


def free_memory() -> int:
    """The least of what the machine, a container's limit and `ulimit -v` leave."""
    import psutil

    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available]
    for file in _container_limit_files():
        with suppress(OSError, ValueError):
            room.append(int(file.read_text()) - used.rss)
    with suppress(AttributeError):  # Not every system has it.
        address_space, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
        room += [address_space - used.vms] if address_space > 0 else []
    return int(min(room))


def _container_limit_files() -> list[Path]:
    root, groups = Path("/sys/fs/cgroup"), [Path()]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            own = Path(line.rpartition(":")[2].lstrip("/"))
            groups += [own, *own.parents]
    version_2 = [root / group / "memory.max" for group in groups]
    return version_2 + [root / "memory" / group / "memory.limit_in_bytes" for group in groups]
