from .common.errors import (
    DatabaseError as DatabaseError,
    InputError as InputError,
    NoRouteError as NoRouteError,
    PlannerError as PlannerError,
    VerificationError as VerificationError,
)
from .formats.maps.importing import import_map as import_map
from .graph.queries import query as query
from .maps.radio_map import RadioMap as RadioMap, open_map as open_map
from .planning.checking import check as check
from .planning.plan import plan as plan, plan_pairs as plan_pairs
from .planning.storage import load as load, save_route as save_route
from .planning.thresholds import limit as limit, sweep as sweep
from .report.dataframes import to_dataframe as to_dataframe
from .report.figures.maps import draw_map as draw_map
from .report.output import write as write
from .routes.flying import StraightReturn as StraightReturn
from .routes.results import (
    CheckResult as CheckResult,
    Spot as Spot,
    SweepRow as SweepRow,
    Violation as Violation,
)
from .routes.route import Gap as Gap, GraphInfo as GraphInfo, Route as Route, Waypoint as Waypoint
from .simulate.simulation import simulate_map as simulate_map
from .simulate.sinr import sinr_map as sinr_map
from .survey.mapping import survey_map as survey_map
