"""Runs a policy as it stands, alone or beside others."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from simopt.errors import SimoptError
from simopt.policy.policy import Policy
from simopt.policy.problem import PolicyFunction
from simopt.search.problem import Estimate
from simopt.search.trials import Runner
from simopt.stand import simulator
from simopt.stand.report import RotationReport, report


@dataclass(frozen=True)
class Simulation:
    policy: Policy
    report: RotationReport  # of the first run
    values: Sequence[float]  # the objective of each run
    interrupted: bool = False

    @property
    def estimate(self) -> Estimate:
        estimate = Estimate.of(self.values)
        return estimate if self.policy.model.noisy else estimate._replace(standard_error=0.0)


def run_once(policy: Policy, seed: int, repetition: int = 0) -> tuple[RotationReport, float]:
    """One rotation's tables, and its objective."""
    model = policy.bound_model()
    rng = simulator.stream(model, seed, repetition)
    rotation = simulator.carry_out(model, simulator.plan(model, policy.values), rng)
    return report(model, rotation), simulator.judge(model, rotation)


def simulate(policy: Policy, seed: int, reps: int, runner: Runner) -> Simulation:
    """Ctrl-C keeps the runs made so far. A model with no noise is run once."""
    tables, first = run_once(policy, seed)
    values = [first]
    function = PolicyFunction(replace(policy, constraints=()), (), seed)
    others = range(1, reps if function.noisy else 1)
    with suppress(KeyboardInterrupt):
        for outcome in runner.outcomes(function, [((), n) for n in others]):
            if isinstance(outcome, str):
                raise SimoptError(f"run {len(values) + 1} of {reps} failed: {outcome}")
            values.append(outcome)
            runner.progress(len(values))
    return Simulation(policy, tables, values, interrupted=len(values) <= len(others))


def compare(policies: Sequence[Policy], seed: int, reps: int, runner: Runner) -> list[Simulation]:
    """Each policy on the same random streams. Ctrl-C leaves the list short."""
    done: list[Simulation] = []
    with suppress(KeyboardInterrupt):
        for policy in policies:
            try:
                simulation = simulate(policy, seed, reps, runner)
            except SimoptError as error:
                raise SimoptError(f"{policy.label} cannot be run: {error}") from error
            if simulation.interrupted:
                break
            done.append(simulation)
    return done
