"""The most that a fleet could earn with perfect foresight."""

from .fleet_bound import Bound, bound, bound_of_world
