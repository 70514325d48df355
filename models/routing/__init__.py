"""Routes that adapt to traffic at no more than k roads.

The integer programs are the modules `single`, `series_unforced`, `series_forced` and `parallel`.
Each has a `build_model()`, and only they import Pyomo.
"""

from .interchange import as_network
from .network import Network
from .plan import Step
from .planner import METHODS, Planner, adaptive_baseline, critical_roads, instantiate, kept_roads, route
from .results import Baseline, Pruning, Route, Spread
from .trip import POLICIES

__all__ = [
    "METHODS",
    "POLICIES",
    "Baseline",
    "Network",
    "Planner",
    "Pruning",
    "Route",
    "Spread",
    "Step",
    "adaptive_baseline",
    "as_network",
    "critical_roads",
    "instantiate",
    "kept_roads",
    "route",
]
