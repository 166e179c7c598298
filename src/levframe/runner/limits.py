"""Refusing a run that the memory or the disk cannot hold, before anything large is allocated."""

import math
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from levframe.engine import Plan
from levframe.plugin import InputError
from levframe.store.contents import Columns

_ADVICE = "Lengthen output.interval, or cut output.variables, run.duration or run.replicas"


def size(count: float) -> str:
    units = ("B", "kB", "MB", "GB", "TB", "PB")
    power = min(int(math.log10(max(count, 1) * 1.0005)) // 3, len(units) - 1)
    return f"{count / 1000**power:.3g} {units[power]}"


def free_memory() -> float:
    """In bytes, within the limits of a container or a batch job. Infinite if the system does not say."""
    found = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if sys.platform == "linux":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            found.append(limit)
        with suppress(OSError, IndexError):
            found.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
        with suppress(OSError, IndexError):
            group = Path(Path("/proc/self/cgroup").read_text().split("0::")[1].split()[0].lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):
                    found.append(int(("/sys/fs/cgroup" / folder / "memory.max").read_text()))
    return min(found)


def _state_bytes(plan: Plan) -> tuple[int, int]:
    """What the steppers hold, and what a checkpoint does."""
    working = saved = 0
    for group in plan.groups:
        layout, lanes = group.layout, len(group.points) * plan.replicas * group.particles
        rows = [layout.schedule.rows[f"latency__{slot.name}"] for slot in layout.delayed]
        latency = max(piece.values[..., rows].max(initial=0.0) for piece in group.timeline)
        lines = 3 * len(rows) * 2 * math.ceil(latency / group.dt)
        working += 8 * (lanes + layout.lanes) * (layout.height + lines)
        saved += 8 * lanes * (len(layout.state_rows) + lines)
    return working, saved


def check_state(plan: Plan) -> None:
    """This comes first: after it, an array with an item for each system is safe to make."""
    working, saved = _state_bytes(plan)
    if (state := working + 3 * saved) > (memory := free_memory()):  # A checkpoint is copied twice on its way out.
        key = "run.replicas" if plan.replicas >= len(plan.points) else "sweep"
        count = plan.systems * len(plan.particles)
        raise InputError(key, f"the state of {count:,} particles needs {size(state)} of memory; {size(memory)} is free")


def _needs(plan: Plan, systems: int) -> tuple[int, str]:
    protocol = len({path for step in plan.scenario.protocol for path in step.set}) * len(plan.points)
    samples = plan.samples.stop - plan.samples.start  # `len` overflows.
    output = samples * (plan.bytes_per_sample // plan.systems * systems + 8 * (1 + protocol))
    return output, f"{samples:,} samples need {size(output)}"


def check_memory(plan: Plan) -> None:
    """For samples that stay in memory."""
    output, what = _needs(plan, plan.systems)
    if sum(_state_bytes(plan)) + output > (memory := free_memory()):
        raise InputError(
            "output.interval", f"{what} of memory; {size(memory)} is free. Give a path to write them to. {_ADVICE}"
        )


def check_disk(plan: Plan, columns: Columns, path: Path, reused: int, resumed: bool = False) -> None:
    """`reused` bytes on the disk are the run's, or will be freed."""
    output, what = _needs(plan, len(columns) * columns.width)
    folder = next(each for each in (path, *path.parents) if each.exists())
    checkpoints = 5 * _state_bytes(plan)[1]  # Four, and the draft of the next.
    if (lacking := output + checkpoints - reused - (free := shutil.disk_usage(folder).free)) <= 0:
        return
    if resumed:
        raise InputError(str(path), f"{what}, and the disk lacks {size(lacking)}: make room, or move the store")
    raise InputError("output.interval", f"{what}; the disk of {folder} has {size(free + reused)} free. {_ADVICE}")
