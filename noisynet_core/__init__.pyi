from . import asymptotics as asymptotics
from . import bounds as bounds
from . import paper as paper
from . import plots as plots
from ._chains.chain import MarkovChain as MarkovChain
from ._chains.reading import read_chain as read_chain
from ._design.result import Design as Design
from ._design.search import realise as realise
from ._design.storage import load_design as load_design
from ._escape import Escape as Escape
from ._escape import log_mean_escape_time as log_mean_escape_time
from ._escape import mean_escape_time as mean_escape_time
from ._itinerary import Itinerary as Itinerary
from ._network import Network as Network
from ._network import ring as ring
from ._order import exponential_race as exponential_race
from ._order import first_escape as first_escape
from ._potentials import potential as potential
from ._race import Race as Race
from ._sweeps.sweep import sweep as sweep

__version__: str
