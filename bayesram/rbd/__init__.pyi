from .common_cause import CommonCause as CommonCause
from .diagram import (
    Diagram as Diagram,
    from_cut_sets as from_cut_sets,
    from_path_sets as from_path_sets,
    k_of_n as k_of_n,
    network as network,
    parallel as parallel,
    series as series,
)
from .ranking import importance as importance, most_critical as most_critical
from .sensitivity import prior_robustness as prior_robustness, variance_shares as variance_shares
from .system import System as System
