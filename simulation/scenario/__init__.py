"""The scenario: its schema, and its files."""

from .files import built_in_scenarios, load_scenario
from .schema import Scenario
