"""The fleet as a PettingZoo parallel environment."""

from importlib.util import find_spec

if not find_spec("pettingzoo"):
    raise ImportError(
        'The environment needs the rl extra. In the checkout, run: pip install ".[rl]"'
    )

from .environment import FleetEnv

__all__ = ["FleetEnv"]
