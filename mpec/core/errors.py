"""The errors that users are meant to read. Any other exception is a bug."""


class MpecError(Exception):
    """Something a user can put right. The message is complete without a traceback.

    It is the base of the other errors, so `except mpec.MpecError` catches them all.
    """


class InputError(MpecError, ValueError):
    """A file, an instance or an argument is wrong. The message names the place and the cause."""


class NotApplicableError(MpecError):
    """A method does not cover this instance. The message says why.

    Raise it in your own method, and `compare` and suites list the method as skipped.
    """


class SolverError(MpecError):
    """A solver is missing, or was given a model that it would get wrong."""


class RejectedDesignError(MpecError):
    """A design breaks a constraint of its instance. The message says which."""


class UnroutableError(MpecError):
    """Some demand has no open route, or does not fit through the M/M/1 links."""
