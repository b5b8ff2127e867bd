"""Interpret why a queue refuses a job or keeps it waiting: whether to wait, or which key to change."""

import re

_POLICY = r"\b(QOS|Assoc\w*?)(Min|Max|Grp)"  # the start of Slurm's name for a limit
_KEYS = {
    "kind": r"cannot run \w+: (No such file|Permission)",
    "account": (
        r"(invalid|unknown|bad) ?(account|project)|project \S+ does not exist|no access to project"
        rf"|AccountNotAllowed|{_POLICY}\w*(Minutes|Mins)Limit|{_POLICY}Billing"
    ),
    "queue": r"invalid partition|unknown queue|no such queue|bad queue|access to queue is denied",
    "walltime": (
        r"time limit is invalid|invalid --time|MaxWall|RUNLIMIT|illegal.*walltime|PartitionTimeLimit"
        r"|\"h_rt\" is not a time"
    ),
    "memory": rf"memory specification|invalid --mem|MaxMem\w*Per(Job|Node|Limit)|MEMLIMIT|{_POLICY}Mem",
    "cores": (
        r"more processors requested|CPU count|MaxCpuPer(Job|Node)|too many (tasks|processors)"
        rf"|{_POLICY}Cpu"
    ),
    "skip_directives": r"(illegal|unknown|undefined) .*resource.*\bselect\b",  # Torque
    "directives": (
        r"invalid ?(qos|feature|generic)|(unrecognized|invalid|unknown|illegal) option|PerJob|BadConstraints"
        rf"|QOSNotAllowed|unknown resource|parallel environment \S+ does not exist|{_POLICY}(GRES|TRES|Node)"
    ),
}
_SUBMIT_LIMIT = r"MaxSubmit|GrpSubmit"
# Slurm ends every refusal by a QOS or an association with this. Only a submit limit goes away by waiting.
_BY_POLICY = rf"violates accounting/QOS policy|{_POLICY}"
_TEMPORARY = (
    r"timed? ?out|temporar|try again|retry|unable to contact|(cannot|could not|unable to) connect"
    r"|connection (refused|reset)|communication|zero bytes|standby mode|not responding|LSF is down"
    r"|end of file|commlib|unable to send message|failed receiving gdi"
    r"|no free connections|submissions disabled"
    rf"|{_SUBMIT_LIMIT}|would exceed|maximum number of jobs|jobs are allowed|job threshold|queue full"
)
_NEVER = (
    r"Partition(TimeLimit|NodeLimit|Config)|BadConstraints|Invalid(Account|QOS)|(QOS|Account)NotAllowed"
    r"|DependencyNeverSatisfied|MaxMemPerLimit|QOSMin|(QOS|Assoc)Max\w*Per(Job|Node)|Can Never Run"
)


def key_to_change(words: str) -> str | None:
    """Return the key of the config's `cluster` that a batch queue's message complains of, or else None."""
    return next((key for key, pattern in _KEYS.items() if _has(pattern, words)), None)


def is_permanent(words: str) -> bool:
    """Return whether a queue's message on rejecting a job names an error in it, or a limit that will stay."""
    return not _has(_SUBMIT_LIMIT, words) and bool(key_to_change(words) or _has(_BY_POLICY, words))


def is_temporary(words: str) -> bool:
    """Return whether a queue's message on rejecting a job names a cause that is known to pass by itself.

    A message that is not recognised counts as neither temporary nor permanent.
    """
    return not is_permanent(words) and _has(_TEMPORARY, words)


def looks_final(reason: str) -> bool:
    """Return whether a queue's reason for keeping a job waiting suggests that it will never start.

    This is not certain, as such a reason may still go away.
    """
    return _has(_NEVER, reason)


def advice(words: str) -> str:
    """Return a sentence that tells the user which config keys to check, given a batch queue's message."""
    key = key_to_change(words)
    return f"Check cluster.{key or 'queue, account, cores, memory, walltime and directives'}"


def _has(pattern: str, words: str) -> bool:
    return bool(re.search(pattern, words, re.IGNORECASE))
