"""What can go wrong in the service, beside the library's errors for bad input."""

from faultlens.errors import FaultlensError, ModelError


class UnknownPlantError(FaultlensError):
    def __init__(self, plant_id: str) -> None:
        super().__init__(f"There is no plant {plant_id!r}. PUT its model to make it.")


class UnworkableModelError(ModelError):
    """A well-formed model that failed its check."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__(" ".join(problems))
        self.problems = problems


class RefusedTargetError(FaultlensError):
    """A webhook's URL that may not be called. The message names no more of it than the host."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"url: {reason}", field="url")


class SetupError(FaultlensError):
    """A setting or a database that the service cannot start with."""


class UnavailableError(Exception):
    """The database is down, full or too busy. The same request may work later."""
