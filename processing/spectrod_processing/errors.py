"""Errors whose message is fit to show to a user as it is."""


class SpectrodError(Exception):
    """A failure with a one- or two-line message that names its cause and remedy."""


class InputError(SpectrodError, ValueError):
    """A file, option or setting that the user has to correct."""


class UnusableSpectrumError(SpectrodError):
    """A spectrum from which no value can be had; `Model.apply` reports it as `invalid`."""

    def __init__(self, message: str, *flags: str) -> None:
        super().__init__(message)
        self.flags = flags
