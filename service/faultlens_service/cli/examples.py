"""`faultlens examples`."""

from pathlib import Path
from typing import Annotated

import typer

from faultlens.errors import FaultlensError
from faultlens_service.cli.outputs import whole_file


def examples(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to put them.")] = Path(
        "examples"
    ),
) -> None:
    """Copy the example models into a folder."""
    from importlib.resources import files

    shipped = sorted(files("faultlens").joinpath("examples").iterdir(), key=lambda file: file.name)
    copies = {folder / file.name: file.read_bytes() for file in shipped}
    for path, content in copies.items():
        if path.exists() and path.read_bytes() != content:
            raise FaultlensError(f"{path} exists, and is not our example. Choose another folder.")
    if folder.exists() and not folder.is_dir():
        raise FaultlensError(f"{folder} is not a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in copies.items():
        if not path.exists():
            with whole_file(path) as file:
                file.write(content)
        typer.echo(path)
