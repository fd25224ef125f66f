"""`bessfleet view`"""

from typing import Annotated

import typer

from .options import ScenarioArgument, SetOption, open_scenario


def view(
    source: ScenarioArgument,
    assignments: SetOption = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free port.")
    ] = 8765,
) -> None:
    """Step a scenario live in the browser. Only this machine can connect."""
    from ..simulation.live.server import listen, require_extra, serve
    from ..simulation.world.world import build_world

    require_extra()
    scenario = open_scenario(source, assignments)
    with listen(port) as listener:
        world = build_world(scenario)
        host, port = listener.getsockname()
        print(f"Open http://{host}:{port} in a browser. Ctrl-C ends the view.", flush=True)
        serve(world, listener)
