"""Errors for bad input. Each message says what is wrong, where, and what to do."""


class FaultlensError(ValueError):
    """Input that faultlens cannot use. Nothing was changed.

    The message is complete by itself. `field` (a model's key), `row` (from 1) and `column` repeat
    the place for programs, where it is known.
    """

    def __init__(
        self,
        message: str,
        *,
        field: str | None = None,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        super().__init__(message)
        self.field = field
        self.row = row
        self.column = column


class ModelError(FaultlensError):
    """A model that is malformed, or that no estimator can run."""


class DataError(FaultlensError):
    """Telemetry that cannot be read."""


class CheckpointError(FaultlensError):
    """A checkpoint that is damaged, too new, or made for another model."""
