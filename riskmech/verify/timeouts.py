"""Stop a checker at its time limit or at Ctrl-C, on any platform and from any thread.

The work runs on a thread of its own. To end it, `Stopped` is raised inside that thread, which takes
effect when it next runs Python. So compiled code registers a way to make it return, with `on_stop`.
"""

import ctypes
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import suppress
from contextvars import ContextVar, copy_context
from typing import TypeVar
from weakref import WeakMethod

from riskmech.solver.interrupts import GRACE, PAUSE

_T = TypeVar("_T")

_Interrupts = list[WeakMethod[Callable[[], object]]]
_INTERRUPTS: ContextVar[_Interrupts] = ContextVar("the ways to interrupt this thread")


class Stopped(BaseException):
    """Ends some work. Hypothesis would take an `Exception` or a `SystemExit` for a failing case."""


def on_stop(interrupt: Callable[[], object]) -> None:
    """Have a solver's method called if this thread's work is stopped while the solver lives."""
    _INTERRUPTS.get([]).append(WeakMethod(interrupt))


def within(seconds: float, work: Callable[[], _T]) -> _T | None:
    """The result of `work`, or None if its time ran out."""
    result: Future[_T] = Future()
    interrupts: _Interrupts = []

    def run() -> None:
        _INTERRUPTS.set(interrupts)
        try:
            if result.set_running_or_notify_cancel():
                result.set_result(work())
        except BaseException as error:
            with suppress(InvalidStateError):  # it was stopped just after it had finished
                result.set_exception(error)

    def keep_stopping() -> None:
        # One request can be swallowed, by a finalizer for instance, so it is repeated.
        while not result.done() and worker.is_alive():
            ident = ctypes.c_ulong(worker.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(Stopped))
            for interrupt in filter(None, (own() for own in interrupts)):
                with suppress(Exception):  # z3 reports its interrupted call to this thread too
                    interrupt()
            worker.join(PAUSE)

    worker = threading.Thread(target=copy_context().run, args=[run], daemon=True)
    end = time.monotonic() + seconds
    try:
        worker.start()
        while not result.done() and (left := end - time.monotonic()) > 0:
            wait([result], min(left, PAUSE))  # Ctrl-C in `join` would mark a live thread as ended
        return result.result() if result.done() else None
    finally:
        if not (result.cancel() or result.done()):
            stopper = threading.Thread(target=keep_stopping, daemon=True)
            stopper.start()
            stopper.join(GRACE)
