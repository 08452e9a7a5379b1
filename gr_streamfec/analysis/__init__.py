"""Simulating codes on a link, and planning the best one for it."""

from gr_streamfec.analysis.adaptive_run import simulate_adaptive
from gr_streamfec.analysis.damage_planner import plan_damage
from gr_streamfec.analysis.damage_run import simulate_damage
from gr_streamfec.analysis.outcome import Outcome
from gr_streamfec.analysis.planner import Plan, plan
from gr_streamfec.analysis.simulator import simulate, sweep

__all__ = [
    "Outcome",
    "Plan",
    "plan",
    "plan_damage",
    "simulate",
    "simulate_adaptive",
    "simulate_damage",
    "sweep",
]
