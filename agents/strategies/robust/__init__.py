"""A reserve with a robust recharge policy, beside self-consumption or peak shaving (Engels 2020).

The battery keeps two accounts: the reserve's, which starts each day at zero, and the job's.
In this package, as in the method, positive power charges and a positive signal calls for charging.
"""

from .peak_strategy import FcrPeakShaving
from .self_strategy import FcrSelfConsumption
