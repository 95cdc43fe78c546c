"""Words for how a model's process ended."""

import signal


def describe_exit(code: int | None) -> str:
    """`code` is negative for a signal, and None when it is unknown."""
    if code is None:
        return "the model's process ended"
    if code >= 0:
        return f"the model exited with status {code}"
    if -code == signal.SIGKILL:
        return "the model was killed (SIGKILL), perhaps for lack of memory"
    names = {member.value: member.name for member in signal.Signals}
    return f"the model crashed with {names.get(-code, 'a signal')} ({signal.strsignal(-code)})"


def came_from_outside(cause: str) -> bool:
    """Whether `cause` is how a process ends when its job is cancelled or memory runs out."""
    signals = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
    codes = [None, *(-number for number in signals), *(128 + number for number in signals)]
    return cause in map(describe_exit, codes)
