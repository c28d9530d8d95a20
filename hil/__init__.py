"""Scenarios, replay, budgets, reports and the `mcuf` command."""

from hil.replay.checks import Check
from hil.studies.sweep import Sweep, run_sweep
from hil.tuning.tune import Tuning, run_tuning
from hil.verdict import Verdict, run_scenario

__all__ = ["Check", "Sweep", "Tuning", "Verdict", "run_scenario", "run_sweep", "run_tuning"]
