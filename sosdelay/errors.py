"""The errors that sosdelay raises."""


class SosdelayError(Exception):
    """Base of every error that sosdelay raises on purpose."""


class ModelError(SosdelayError, ValueError):
    """A model or an argument is wrong. The message names the term and the fix."""


class TooLargeError(ModelError):
    """The semidefinite program would pass the size limit."""


class SolverError(SosdelayError, RuntimeError):
    """The requested solver is not installed or has no licence."""


class CertificateError(SosdelayError):
    """A certificate file cannot be read or written."""
