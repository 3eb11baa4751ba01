from .errors import DataWarning as DataWarning
from .errors import EngineUnavailableError as EngineUnavailableError
from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .errors import PyflexvlError as PyflexvlError
from .errors import SolverError as SolverError
from .grid.budget import Budget as Budget
from .grid.case import Case as Case
from .grid.links import Link as Link
from .grid.links import link_pair as link_pair
from .grid.links import links_among as links_among
from .grid.links import spatial_pairs as spatial_pairs
from .grid.links import temporal_pairs as temporal_pairs
from .io.library import list_cases as list_cases
from .io.library import load_case as load_case
from .io.tables import read_links as read_links
from .io.tables import read_loads as read_loads
from .io.tables import read_profile as read_profile

__version__: str
