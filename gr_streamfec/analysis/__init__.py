"""Simulating codes on a link, and planning the best one for it."""

from gr_streamfec.analysis.adaptive_run import simulate_adaptive
from gr_streamfec.analysis.damage_planner import plan_damage
from gr_streamfec.analysis.damage_run import simulate_damage
from gr_streamfec.analysis.outcome import Outcome
from gr_streamfec.analysis.planner import Plan, plan
from gr_streamfec.analysis.simulator import simulate, sweep
from gr_streamfec.analysis.timed.planner import plan_timed, simulate_timed
from gr_streamfec.analysis.timed.traffic import Traffic, make_traffic

__all__ = [
    "Outcome",
    "Plan",
    "Traffic",
    "make_traffic",
    "plan",
    "plan_damage",
    "plan_timed",
    "simulate",
    "simulate_adaptive",
    "simulate_damage",
    "simulate_timed",
    "sweep",
]
