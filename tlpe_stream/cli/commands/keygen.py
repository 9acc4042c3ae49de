"""`tlpe keygen`: a CURVE key pair for ZeroMQ."""

from pathlib import Path
from typing import Annotated

import typer

from tlpe_stream.text import printable


def command(
    name: Annotated[Path, typer.Argument(help="The files' path, without an ending.")],
) -> None:
    """Make a key pair to encrypt a ZeroMQ feed: NAME.key and NAME.key_secret."""
    from tlpe_adapters.zeromq.keys import create_key_files

    public, secret = create_key_files(name)
    print(f"{printable(str(public))}: give this one to the other end")
    print(f"{printable(str(secret))}: keep this one here")
