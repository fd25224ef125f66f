"""`bessfleet study`"""

from pathlib import Path
from typing import Annotated

import typer

from .options import OutOption, SetOption, output_folder, overrides
from .terminal import print_folder, print_notes, print_table, progress_bars


def study(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Without it, the studies are listed.")
    ] = None,
    config: Annotated[
        Path | None,
        typer.Argument(
            metavar="CONFIG", help="A TOML file with your keys, over the built-in inputs."
        ),
    ] = None,
    out: OutOption = None,
    assignments: SetOption = None,
    example: Annotated[
        bool, typer.Option("--example", help="Print the built-in inputs, as a config to edit.")
    ] = False,
) -> None:
    """Answer a design question, or list the studies."""
    from ..markets.errors import InputError
    from ..studies.catalogue import built_in_inputs, list_studies, run_study

    if name is None:
        if out or assignments or example:
            raise InputError(f"Name a study. Choose from {', '.join(list_studies())}.")
        print("Studies. Run one with: bessfleet study NAME\n")
        print_table(list_studies().items(), "<<")
        return
    inputs = built_in_inputs(name)
    if example:
        print(inputs.read_text(encoding="utf-8"), end="")
        return
    folder = output_folder(out, name if config is None else f"{name}-{config.stem}", "study")
    with progress_bars() as progress:
        results = run_study(name, config, overrides(assignments), progress=progress)
    results.write(folder)
    print(name)
    print_table(results.headline, "<><")
    print_notes(results.summary["notes"])
    print_folder(folder)
