"""Put a time limit on pure Python code, on any platform and from any thread."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

_T = TypeVar("_T")


def within(seconds: float, work: Callable[[], _T]) -> _T | None:
    """The result of `work`, or None if it had to be stopped."""
    results: list[_T] = []
    errors: list[Exception] = []

    def run() -> None:
        try:
            results.append(work())
        except Exception as error:
            errors.append(error)
        except SystemExit:
            pass

    worker = threading.Thread(target=run, daemon=True)
    worker.start()
    try:
        worker.join(seconds)
        finished = not worker.is_alive()
    finally:
        # One request can be swallowed, by a finalizer for instance, so it is repeated.
        for _ in range(100):
            if not worker.is_alive():
                break
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(worker.ident or 0), ctypes.py_object(SystemExit)
            )
            worker.join(0.05)
    if finished and errors:
        raise errors[0]
    return results[0] if finished and results else None
