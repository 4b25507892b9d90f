"""The errors that riskmech raises on purpose."""


class RiskmechError(Exception):
    """The base of every error that the library raises on purpose."""


class InputError(RiskmechError, ValueError):
    """An argument is not valid. The message gives the cause and the remedy."""


class TooLargeError(RiskmechError, ValueError):
    """The input is past a stated limit. The message names a method that fits."""


class SolverError(RiskmechError, RuntimeError):
    """A solver failed, ran out of time, or gave an answer that did not survive rechecking."""


class CertificateError(RiskmechError, ValueError):
    """A certificate is malformed, or does not fit the instance."""


class FileError(InputError):
    """A file cannot be read or written. The message names the file, the place and the remedy."""
