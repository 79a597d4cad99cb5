"""What a worker process needs to know, carried by FAULTLENS_* variables."""

import os

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict

PREFIX = "FAULTLENS_"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, frozen=True)

    database: str = ""
    webhook_allow: str = ""  # hosts and networks, between commas; empty allows any
    mqtt: str = Field(default="", repr=False)  # a URL, which may hold a password
    nats: str = Field(default="", repr=False)
    gather_wait: float | None = None  # seconds; by default each plant's period and a little more

    def export(self) -> None:
        """Hand these settings to the workers that this process starts."""
        for name, value in self.model_dump(exclude_none=True).items():
            os.environ[PREFIX + name.upper()] = str(value)
