"""What a count of failed days proves about the chance of one."""

import math

from scipy.stats import beta, binom


def risk_bound(failed: int, days: int, doubt: float) -> float:
    """The highest chance under which so few failed days are as likely as `doubt`."""
    if failed >= days:
        return 1.0
    return float(beta.ppf(1 - doubt, failed + 1, days - failed))


def most_failed(days: int, risk: float, doubt: float) -> int:
    """The highest count whose bound is within `risk`; −1 if not even zero is."""
    return int(binom.ppf(doubt, days, risk)) - 1


def least_days(risk: float, doubt: float) -> int:
    return math.ceil(math.log(doubt) / math.log1p(-risk))
