"""The default strategy: prices peak risk from sample paths, and trades it against all else."""

from .strategy import Stochastic
