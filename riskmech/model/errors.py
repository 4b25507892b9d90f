"""The errors that riskmech raises on purpose."""


class RiskmechError(Exception):
    """The base of every error that the library raises on purpose.

    Examples
    --------
    >>> import riskmech as rm
    >>> try:
    ...     rm.CARA(-1)
    ... except rm.RiskmechError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(RiskmechError, ValueError):
    """An argument is not valid. The message gives the cause and the remedy.

    Examples
    --------
    >>> import riskmech as rm
    >>> try:
    ...     rm.Distribution([1, 2], [0.5, 0.4])
    ... except rm.InputError as error:
    ...     print(error)
    probabilities sum to 0.9, not 1; use Distribution.from_weights to normalize
    """


class TooLargeError(RiskmechError, ValueError):
    """The input is past a stated limit. The message names a method that fits.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import paper
    >>> try:
    ...     paper.split(rm.Distribution.from_pmf({1: 1}), 10**9)
    ... except rm.TooLargeError as error:
    ...     print(error)
    parts is above 1,000,000; use poisson_limit for the limit
    """


class SolverError(RiskmechError, RuntimeError):
    """A solver failed, ran out of time, or gave an answer that did not survive rechecking.

    It is no `ValueError`, because the input was valid.

    Examples
    --------
    >>> import riskmech as rm
    >>> issubclass(rm.SolverError, RuntimeError), issubclass(rm.SolverError, ValueError)
    (True, False)
    """


class CertificateError(RiskmechError, ValueError):
    """A certificate is malformed, or does not fit the instance.

    Examples
    --------
    >>> import riskmech as rm
    >>> auction = rm.Auction([rm.Buyer(rm.Distribution.from_pmf({1: 1}))], units=1)
    >>> try:
    ...     rm.check_certificate(auction, "trust me")
    ... except rm.CertificateError:
    ...     print("refused")
    refused
    """


class FileError(InputError):
    """A file cannot be read or written. The message names the file, the place and the remedy.

    Examples
    --------
    >>> import riskmech as rm
    >>> try:
    ...     rm.load("no-such-design.json")
    ... except rm.FileError as error:
    ...     print(str(error).split(":")[0])
    no-such-design.json
    """


def a_type(given: object) -> str:
    """The name of an object's type with its article, such as "an Auction", for a message."""
    name = type(given).__name__
    return f"an {name}" if name[0] in "AEIOaeio" else f"a {name}"
