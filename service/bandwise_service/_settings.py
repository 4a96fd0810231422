"""The service's settings. Each has a `BANDWISE_*` variable, and all but the token have a flag."""

import ipaddress
import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from bandwise.inputs import explain

PREFIX = "BANDWISE_"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] = 8000
    workers: Annotated[int, Field(ge=1, le=256)] = 1
    data_dir: Path = Path("bandwise-data")
    redis_url: SecretStr | None = None
    fsync: Literal["always", "everysec"] = "always"
    wait_replicas: Annotated[int, Field(ge=0)] = 0
    store_timeout: Annotated[float, Field(ge=0.01, le=600)] = 1.0
    admin_token: SecretStr | None = None
    no_auth: bool = False
    tls_cert: Path | None = None
    tls_key: Path | None = None
    cache_mb: Annotated[int, Field(ge=1)] = 512
    metrics_cells: Annotated[int, Field(ge=0)] = 1000
    metrics_channels: bool = False
    solve_seconds: Annotated[float, Field(gt=0, le=86400)] = 120.0
    solve_mb: Annotated[int, Field(ge=64)] = 4096
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, port: object) -> object:
        """A Kubernetes Service named `bandwise` sets BANDWISE_PORT=tcp://… in every pod near it.

        That is the Service's address, and says nothing about where this process should listen.
        """
        linked = isinstance(port, str) and port.startswith("tcp://")
        return cls.model_fields["port"].default if linked else port

    @classmethod
    def from_flags(cls, **flags: Any) -> "Settings":
        """Flags that are None leave the variable, or the default, in force."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            raise explain(error) from None

    def environment(self) -> dict[str, str]:
        """These settings as variables, which is how workers receive them."""
        return {
            PREFIX + name.upper(): value.get_secret_value()
            if isinstance(value, SecretStr)
            else str(value)
            for name, value in self
            if value is not None
        }


def environment_without_settings() -> dict[str, str]:
    """For a child process that must not inherit this one's store or token."""
    return {name: value for name, value in os.environ.items() if not name.startswith(PREFIX)}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
