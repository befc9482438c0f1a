"""The observations of section 7.1, each made into a test that one problem passes or fails."""

from collections.abc import Callable, Mapping

import numpy as np

from .harness import Table
from .traces import Series, Trace


def falls(series: Series, slack: float = 1e-6) -> bool:
    """Never rises by more than this fraction in a step."""
    return bool((series[1:] <= (1 + slack) * series[:-1]).all())


def share_below(ours: Series, theirs: Series, factor: float = 1 + 1e-6) -> float:
    """The share of the common iterations at which ours <= factor·theirs."""
    count = min(len(ours), len(theirs))
    return float(np.mean(ours[:count] <= factor * theirs[:count]))


def stays_low(series: Series, factor: float) -> bool:
    return share_below(series, np.minimum.accumulate(series), factor) == 1


def tracks_mu(trace: Trace, *names: str) -> bool:
    nearest = np.min([trace.at_samples(name) for name in names], axis=0)
    return share_below(nearest, trace.mu, 2) >= 0.9


# Each takes the traces of LSQR and of LSMR. "Mostly" is at nine iterations in ten.
CLAIMS: list[tuple[str, str, Callable[[Trace, Trace], bool]]] = [
    ("1", "LSMR's ‖r‖ is monotonic", lambda q, m: falls(m.normr, 1e-12)),
    (
        "1",
        "it is always within 10% of LSQR's",
        lambda q, m: share_below(m.normr, q.normr, 1.1) == 1,
    ),
    ("2", "LSQR's ‖x‖ is monotonic", lambda q, m: falls(1 / q.normx)),
    ("2", "LSMR's ‖x‖ is monotonic", lambda q, m: falls(1 / m.normx)),
    ("2", "‖E₁‖ is monotonic for both", lambda q, m: falls(q.e1) and falls(m.e1)),
    ("3", "LSQR's ‖E₂‖ is not monotonic", lambda q, m: not falls(q.e2)),
    ("3", "LSMR's ‖E₂‖ is monotonic", lambda q, m: falls(m.e2)),
    ("3", "it never climbs 10% above its least so far", lambda q, m: stays_low(m.e2, 1.1)),
    ("4", "LSMR's ‖Aᵀr‖ is monotonic", lambda q, m: falls(m.normar)),
    ("5", "LSQR has ‖E₁‖ ≤ ‖E₂‖ more often than not", lambda q, m: share_below(q.e1, q.e2) > 0.5),
    ("5", "LSMR has ‖E₁‖ ≤ ‖E₂‖ more often than not", lambda q, m: share_below(m.e1, m.e2) > 0.5),
    ("6", "LSMR's ‖E₂‖ is mostly within 2× of μ̃", lambda q, m: tracks_mu(m, "e2")),
    ("6", "its ‖E₂‖ or its ‖E₁‖ is", lambda q, m: tracks_mu(m, "e1", "e2")),
    ("7", "LSQR's μ̃ is not monotonic", lambda q, m: not falls(q.mu)),
    ("7", "LSMR's μ̃ is monotonic", lambda q, m: falls(m.mu)),
    ("8", "LSMR's μ̃ is mostly at most LSQR's", lambda q, m: share_below(m.mu, q.mu) >= 0.9),
    ("8", "it is mostly at most twice LSQR's", lambda q, m: share_below(m.mu, q.mu, 2) >= 0.9),
    ("9", "‖x* − x‖ is monotonic for both", lambda q, m: falls(q.error) and falls(m.error)),
    ("9", "LSQR's is mostly at most LSMR's", lambda q, m: share_below(q.error, m.error) >= 0.9),
    ("Thm 6.1", "LSMR's ‖E₂‖ never exceeds LSQR's", lambda q, m: share_below(m.e2, q.e2) == 1),
    ("§6.3", "LSMR stops no later than LSQR", lambda q, m: len(m.e2) <= len(q.e2)),
]


def count(traces: Mapping[str, Mapping[str, Trace]]) -> Table:
    rows = []
    for number, text, holds in CLAIMS:
        failing = [name for name, t in traces.items() if not holds(t["LSQR"], t["LSMR"])]
        exceptions = ", ".join(f"`{name}`" for name in failing) if len(failing) <= 5 else ""
        rows.append([number, text, len(traces) - len(failing), exceptions])
    totals = (sum(len(t[method].e2) for t in traces.values()) for method in ("LSMR", "LSQR"))
    title = "{} problems: {} iterations of LSMR, {} of LSQR".format(len(traces), *totals)
    return Table(title, ["observation", "claim", "holds on", "exceptions, if few"], rows)
