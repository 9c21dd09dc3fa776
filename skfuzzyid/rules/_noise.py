"""How much each rule's output scatters."""

import numpy as np

from .._utils.sampling import spread_rows
from .._utils.typing import FloatArray

_MAX_ROWS = 20_000
# Rows' worth of the overall variance that each rule starts with, to keep a rule that
# sees few rows from claiming certainty.
_PRIOR_ROWS = 2.0


def rule_variances(memberships: FloatArray, errors: FloatArray) -> FloatArray:
    """(rules, outputs) variances under which ``memberships @ variances`` is likeliest.

    Membership-weighted mean squares leak a noisy rule's variance into its quiet
    neighbours. They are the start here, from which each pass raises the likelihood.
    """
    sample = spread_rows(len(errors), _MAX_ROWS)
    shares = memberships[sample]
    overall = (errors**2).mean(axis=0)
    squares = errors[sample] ** 2 / np.where(overall > 0, overall, 1.0)
    sizes = shares.sum(axis=0)[:, None]
    variances = (shares.T @ squares + _PRIOR_ROWS) / (sizes + _PRIOR_ROWS)
    for _ in range(30):
        expected = shares @ variances
        seen = shares.T @ (squares / expected**2) + _PRIOR_ROWS / variances
        allowed = shares.T @ (1 / expected) + _PRIOR_ROWS
        variances = variances * np.sqrt(seen / allowed)
    # The level is that at which the standardised errors have unit variance.
    return variances * (squares / (shares @ variances)).mean(axis=0) * overall
