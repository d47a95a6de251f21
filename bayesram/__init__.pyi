from . import inference as inference, models as models, priors as priors, rbd as rbd
from .app import plot as plot
from .app.export import write_csv as write_csv
from .app.reporting import report as report
from .app.storage import load as load, save as save
from .app.systems import read_system as read_system
from .data import datasets as datasets
from .data.failures import FailureCounts as FailureCounts, FailureTimes as FailureTimes
from .data.lifetimes import Lifetimes as Lifetimes, Trials as Trials
from .data.reading import read as read
from .data.states import (
    Inspections as Inspections,
    StateLog as StateLog,
    Transitions as Transitions,
)
from .errors import InputError as InputError, ResultWarning as ResultWarning
from .families import chains as chains
from .families.arrivals import MAP as MAP
from .families.chain import Chain as Chain
from .families.custom import define_curve as define_curve
from .families.fixed import Law as Law
from .inference.batch import fit_all as fit_all, fit_many as fit_many
from .inference.checks import goodness as goodness
from .inference.comparison import average as average, compare as compare
from .inference.evidence import evidence as evidence
from .inference.fitting import fit as fit
from .predictive import strategies as strategies
from .predictive.decisions import (
    demonstration_test as demonstration_test,
    release_time as release_time,
    time_to_target as time_to_target,
)
from .predictive.measures import (
    availability as availability,
    b_life as b_life,
    downtime as downtime,
    equilibrium as equilibrium,
    expected_failures as expected_failures,
    failure_count as failure_count,
    failure_rate as failure_rate,
    hazard as hazard,
    interval_availability as interval_availability,
    maintainability as maintainability,
    mtbf as mtbf,
    mttf as mttf,
    mttr as mttr,
    reliability as reliability,
    remaining_faults as remaining_faults,
    simulate as simulate,
    state_probabilities as state_probabilities,
    unavailability as unavailability,
    unreliability as unreliability,
)
from .predictive.occupation import occupancy as occupancy
from .predictive.paths import likeliest_path as likeliest_path, sample_paths as sample_paths
from .predictive.posterior import block as block
from .predictive.repair import repairable as repairable
from .predictive.shares import failure_shares as failure_shares
from .predictive.summary import summary as summary

__version__: str
