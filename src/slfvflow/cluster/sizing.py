"""Give a job more memory after it has failed, and never more of anything than a node has."""

import json
import os
import re
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import quote

from slfvflow.cluster.context import Context
from slfvflow.cluster.job_records import FAILED, OUT_OF_MEMORY
from slfvflow.cluster.request import (
    CLUSTER,
    CORES,
    MEMORY_MB,
    MEMORY_MB_PER_CORE,
    MINUTES,
    PARTITION,
    Request,
)

_MOST_POSSIBLE_OOM_FAILURES = 2
_TIME_LIMIT = re.compile(r"(?:(\d+)-)?(?:(\d+):)?(\d+):\d+")
"""As sinfo writes it: days-hours:minutes:seconds, without the leading parts that are 0."""


class Node(NamedTuple):
    cores: int
    memory_mb: int
    minutes: int | None
    """The time limit of its partition, if there is one."""


def add_memory_after_failures(context: Context, request: Request) -> None:
    """A job that only FAILED may have run out too, as the kernel can kill just one process."""
    failures = context.records.failures(request.task)
    possible_oom_failures = min(failures.count(FAILED), _MOST_POSSIBLE_OOM_FAILURES)
    doublings = failures.count(OUT_OF_MEMORY) + possible_oom_failures
    for option in (MEMORY_MB, MEMORY_MB_PER_CORE):
        if megabytes := request.number(option):
            request.set_option(option, megabytes * 2**doublings)


def fit_to_partition(context: Context, request: Request) -> None:
    """Slurm accepts a job that is too large or too long for the partition, and never starts it."""
    nodes = _nodes(context, request.option(PARTITION), request.option(CLUSTER))
    if not nodes:
        return
    cores, minutes = map(request.number, (CORES, MINUTES))
    node = max(nodes, key=lambda node: (min(node.cores, cores or 1), node.memory_mb))
    if cores and cores > node.cores:
        request.set_cores(node.cores)
        context.warn("cores", f"The partition's nodes have {node.cores} cores, so no job gets more")
        if minutes:
            minutes = minutes * cores // node.cores
            minutes = min(minutes, context.run.most_minutes or minutes)
    if minutes:
        request.set_option(MINUTES, min(minutes, node.minutes or minutes))
    _fit_memory(context, request, node)


def _fit_memory(context: Context, request: Request, node: Node) -> None:
    cores = request.number(CORES) or 1
    limits = {MEMORY_MB: node.memory_mb, MEMORY_MB_PER_CORE: node.memory_mb // cores}
    for option, limit in limits.items():
        if (request.number(option) or 0) > limit:
            request.set_option(option, limit)
            context.warn(
                "memory", f"The partition's nodes have {node.memory_mb:,} MB, so no job gets more"
            )


def _nodes(context: Context, partition: str, cluster: str) -> list[Node]:
    """Each kind that the partition has. Slurm is asked once in a run."""
    if not partition:
        return []
    known = context.folder / f"nodes-{quote(f'{cluster}:{partition}', safe='')}"
    with suppress(OSError):
        return [Node(*node) for node in json.loads(known.read_text())]

    # A partition that is named is shown even if it is hidden, and sinfo refuses --all beside it.
    words = ["--exact", "--noheader", "--format=%c|%m|%l", f"--partition={partition}"]
    if cluster:
        words.append(f"--clusters={cluster}")
    nodes = [
        Node(int(cores), int(megabytes), _minutes(limit))
        for cores, megabytes, limit in context.ask("sinfo", *words) or ()
        if cores.isdecimal() and megabytes.isdecimal()
    ]
    if nodes:
        scratch = context.folder / f".nodes-{os.getpid()}"
        scratch.write_text(json.dumps(nodes))
        scratch.replace(known)
    return nodes


def _minutes(time_limit: str) -> int | None:
    if not (found := _TIME_LIMIT.fullmatch(time_limit)):
        return None
    days, hours, minutes = (int(part or 0) for part in found.groups())
    return (days * 24 + hours) * 60 + minutes
