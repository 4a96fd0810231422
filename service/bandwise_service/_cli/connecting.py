"""How a command reaches a running service."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from bandwise_service.client import Client

Url = Annotated[str, typer.Option(metavar="URL", envvar="BANDWISE_URL", help="The service.")]
Name = Annotated[str, typer.Argument(metavar="ID", help="Its id.")]
LOCAL = "http://127.0.0.1:8000"


def connect(url: str, token: str | None, timeout: float = 5) -> "Client":
    from bandwise_service.client import Client

    return Client(url, token, timeout=timeout)
