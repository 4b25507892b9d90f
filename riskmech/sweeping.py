"""Run one function on many inputs, here or on any executor, and lose no result to a failure."""

from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Executor, Future
from typing import Any, Generic, TypeVar

from attrs import frozen

from riskmech.model import checks
from riskmech.model.display import short_repr

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@short_repr
@frozen
class Trial(Generic[_Item, _Result]):
    """One input of `sweep` with its result, or with the text of the error that it raised.

    Attributes
    ----------
    item : object
        The input.
    result : object
        What the function returned, or None after an error.
    error : str or None
        The error's class and message, or None after a success.

    Examples
    --------
    >>> import riskmech as rm
    >>> rm.sweep(lambda x: 1 / x, [0])[0]
    Trial(item=0, result=None, error='ZeroDivisionError: division by zero')
    """

    item: _Item
    result: _Result | Any  # not `| None`, so a test of `error` is enough for a type checker
    error: str | None


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _attempt(
    function: Callable[[_Item], _Result], item: _Item
) -> tuple[_Result | None, str | None]:
    try:
        return function(item), None
    except Exception as error:  # sent back as text, because not every exception can be pickled
        return None, _described(error)


def sweep(
    function: Callable[[_Item], _Result], items: Iterable[_Item], executor: Executor | None = None
) -> tuple[Trial[_Item, _Result], ...]:
    """Call a function on every item, and keep going when a call fails.

    The library's functions are pure, so the results are the same for any executor and any number
    of workers.

    Parameters
    ----------
    function : callable
        It takes one item. A pool of processes must be able to pickle it.
    items : iterable
        Such as instances to design for, or seeds of a search for counterexamples.
    executor : concurrent.futures.Executor, optional
        Where the calls run. By default they run here, one after another.

    Returns
    -------
    tuple of Trial
        One for each item, in the order given.

    Raises
    ------
    InputError
        If `items` is not a collection.

    Examples
    --------
    >>> import riskmech as rm
    >>> values = rm.Distribution.from_pmf({10: 0.7, 40: 0.3})
    >>> auctions = [rm.Auction([rm.Buyer(values)] * n, units=1) for n in (1, 2, 3)]
    >>> [round(trial.result.expected_utility, 2) for trial in rm.sweep(rm.myerson, auctions)]
    [12.0, 20.4, 26.28]
    """
    inputs = checks.listed(items, "items")
    if executor is None:
        return tuple(Trial(item, *_attempt(function, item)) for item in inputs)
    futures: list[Future[tuple[_Result | None, str | None]]] = []
    trials: list[Trial[_Item, _Result]] = []
    try:
        for item in inputs:
            try:
                futures.append(executor.submit(_attempt, function, item))
            except Exception as error:  # the executor refuses the work
                futures.append(Future())
                futures[-1].set_exception(error)
        for item, future in zip(inputs, futures, strict=True):
            try:
                trials.append(Trial(item, *future.result()))
            except (Exception, CancelledError) as error:  # the item never ran, or its worker died
                trials.append(Trial(item, None, _described(error)))
    finally:
        for future in futures[len(trials) :]:
            future.cancel()
    return tuple(trials)
