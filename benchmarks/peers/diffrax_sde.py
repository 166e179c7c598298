import numpy as np
from workloads import EVERY, K_B, MASS, hybrid_numbers, settled

from .jax_scan import forces, heating, jax, jnp


def hybrid(steps, replicas):
    """ShARK, diffrax's recommended solver for additive noise, at a fixed step."""
    import diffrax
    import lineax

    c, radiation = hybrid_numbers()
    radiation = jnp.asarray(radiation)

    def drift(t, state, _):
        acceleration, intensity = forces(c, t, *state[:3])
        warming = heating(c, radiation, intensity, state[6])
        return jnp.r_[state[3:6], jnp.array(acceleration) - c.damping * state[3:6], warming, state[5] ** 2]

    sigma = jnp.array([0, 0, 0, 1, 1, 1, 0, 0]) * c.speed * np.sqrt(2 * c.damping)
    path = diffrax.UnsafeBrownianPath((8,), jax.random.key(1), levy_area=diffrax.SpaceTimeLevyArea)
    noise = diffrax.ControlTerm(lambda *_: lineax.DiagonalLinearOperator(sigma), path)
    times = np.arange(steps // EVERY + 1) * EVERY * c.dt

    def simulate():
        terms, start = diffrax.MultiTerm(diffrax.ODETerm(drift), noise), jnp.zeros(8).at[6].set(c.t_gas)
        options = {"saveat": diffrax.SaveAt(ts=times), "max_steps": None, "adjoint": diffrax.ForwardMode()}
        return diffrax.diffeqsolve(terms, diffrax.ShARK(), 0, times[-1], c.dt, start, **options).ys

    compiled = jax.jit(simulate).lower().compile()

    def run():
        states = np.asarray(compiled())
        return settled(np.diff(states[:, 7])) / times[1] * MASS / K_B, settled(states[:, 6])

    return run
