import pytest

import levframe
from levframe.engine import Buffer, Plan, stepper


@pytest.fixture
def plan():
    def make(tables, changes=None, integrator="linear"):
        return Plan(levframe.load(tables, {**(changes or {}), "run.integrator": integrator}))

    return make


@pytest.fixture
def arrays(plan):
    """The recorded arrays of a whole run, with the ensemble under "ensemble"."""

    def run(*arguments, **keywords):
        planned = plan(*arguments, **keywords)
        ensemble, buffer = stepper(planned, range(planned.systems)), Buffer(planned, planned.samples)
        ensemble.advance(planned.samples[-1] * ensemble.group.every, buffer)
        return {**buffer.arrays, "ensemble": ensemble}

    return run
