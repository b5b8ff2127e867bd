"""What a queue means when it refuses a job: whether to ask again, or else which config key to change."""

import re

_KEYS = {
    "kind": r"cannot run \w+: (No such file|Permission)",
    "account": r"(invalid|unknown|bad) (account|project)|project \S+ does not exist|no access to project",
    "queue": r"invalid partition|unknown queue|no such queue|bad queue|access to queue is denied",
    "walltime": r"time limit is invalid|invalid --time|MaxWall|RUNLIMIT|illegal.*walltime",
    "memory": r"memory specification|invalid --mem|MaxMem\w*Per(Job|Node)|MEMLIMIT",
    "cores": r"more processors requested|CPU count|MaxCpuPer(Job|Node)|too many (tasks|processors)",
    "directives": r"invalid (qos|feature|generic)|(unrecognized|invalid|unknown|illegal) option|PerJob",
}
_PASSING = (
    r"timed? ?out|temporar|try again|retry|unable to contact|(cannot|could not|unable to) connect"
    r"|connection (refused|reset)|communication|zero bytes|standby mode|not responding|LSF is down"
    r"|end of file|commlib|unable to send message|failed receiving gdi"
    r"|MaxSubmit|GrpSubmit|submit limit|would exceed|maximum number of jobs|jobs are allowed"
    r"|job threshold|queue full"
)


def key_at_fault(words: str) -> str | None:
    return next((key for key, pattern in _KEYS.items() if re.search(pattern, words, re.IGNORECASE)), None)


def is_passing(words: str) -> bool:
    """A named fault comes first: Slurm speaks of a "submit limit" whichever limit was broken."""
    return not key_at_fault(words) and bool(re.search(_PASSING, words, re.IGNORECASE))


def advice(words: str) -> str:
    key = key_at_fault(words)
    return f"Check cluster.{key or 'queue, account, cores, memory, walltime and directives'}"
