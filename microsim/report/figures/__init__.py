"""The figures of the app and the reports: tidy tables in, a matplotlib `Figure` out.

Every function takes the figure's `width` and each plot's `height` in inches, a `title` to replace
its own, and `illustrative` to mark invented data. Replicates are averaged. None touches pyplot, so
there is nothing to close.
"""

from microsim.report.figures.agreement import agreement
from microsim.report.figures.bars import grouped_bars, largest_flows, stacked_bars
from microsim.report.figures.canvas import to_svg
from microsim.report.figures.causes import (
    ageing_by_age,
    ageing_by_period,
    ageing_by_region,
    components_by_region,
    components_over_time,
    gain_parts,
)
from microsim.report.figures.fans import fans
from microsim.report.figures.maps import choropleth
from microsim.report.figures.network import region_graph
from microsim.report.figures.pyramids import pyramids
from microsim.report.figures.timelines import effects, trajectories

__all__ = [
    "ageing_by_age",
    "ageing_by_period",
    "ageing_by_region",
    "agreement",
    "choropleth",
    "components_by_region",
    "components_over_time",
    "effects",
    "fans",
    "gain_parts",
    "grouped_bars",
    "largest_flows",
    "pyramids",
    "region_graph",
    "stacked_bars",
    "to_svg",
    "trajectories",
]
