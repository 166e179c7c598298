import os

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

import jax
import jax.numpy as jnp
import numpy as np
from workloads import EVERY, K_B, MASS, STRIDE, TABLE_STEP, hybrid_numbers, settled

jax.config.update("jax_enable_x64", True)


def forces(c, t, x, y, z):
    """The acceleration and the intensity."""
    ac, rho = c.ac * jnp.cos(c.omega * t), x * x + y * y
    narrowing = 1 / (1 + z * z * c.divergence)
    exponent = c.falloff * rho * narrowing
    intensity = c.peak * narrowing * jnp.exp(-exponent)
    pull, inside = 2 * c.dipole * narrowing * intensity, (rho <= c.r0_squared) & (abs(z) <= c.z0)
    ax, ay = (inside * (c.dc - ac) - pull * c.falloff) * x, (inside * (c.dc + ac) - pull * c.falloff) * y
    az = (pull * c.divergence * (exponent - 1) - inside * 2 * c.dc) * z + c.push * intensity
    return (ax, ay, az), intensity


def heating(c, radiation, intensity, t_int):
    """dT_int/dt"""
    cell = (t_int / TABLE_STEP).astype(jnp.int32)
    low, high = (radiation.at[cell + n].get(mode="promise_in_bounds") for n in (0, 1))
    radiated = low + (t_int / TABLE_STEP - cell) * (high - low)
    return c.conductance * (c.t_gas - t_int) + c.absorption * intensity + radiated


def hybrid(steps, replicas):
    """Nested scans under one jit, with the noise of a whole sample drawn at once."""
    c, radiation = hybrid_numbers()
    radiation, decay = jnp.asarray(radiation), np.exp(-c.damping * c.dt)
    shape = (replicas,) if replicas > 1 else ()

    def step(state, given):
        (r, v, light, squares), (t, noise) = state, given
        acceleration, intensity = forces(c, t, *r)
        v = [vi + c.dt * ai for vi, ai in zip(v, acceleration, strict=True)]
        w = [decay * v[n] + c.speed * np.sqrt(1 - decay**2) * noise[n] for n in range(3)]
        r = [r[n] + c.dt / 2 * (v[n] + w[n]) for n in range(3)]
        return (r, w, light + intensity, squares + w[2] ** 2), None

    def stride(state, given):
        r, v, t_int, squares = state
        (r, v, light, squares), _ = jax.lax.scan(step, (r, v, jnp.zeros(shape), squares), given)
        return (r, v, t_int + STRIDE * c.dt * heating(c, radiation, light / STRIDE, t_int), squares), None

    def sample(state, index):
        noise = jax.random.normal(jax.random.fold_in(jax.random.key(1, impl="rbg"), index), (EVERY, 3, *shape))
        times = (index * EVERY + jnp.arange(EVERY)) * c.dt
        given = times.reshape(-1, STRIDE), noise.reshape(-1, STRIDE, 3, *shape)
        state, _ = jax.lax.scan(stride, (*state[:3], jnp.zeros(shape)), given)
        return state, state

    def simulate():
        zero = jnp.zeros(shape)
        return jax.lax.scan(sample, ([zero] * 3, [zero] * 3, zero + c.t_gas, zero), jnp.arange(steps // EVERY))[1]

    compiled = jax.jit(simulate).lower().compile()

    def run():
        *_, t_int, squares = compiled()
        return settled(np.asarray(squares)) / EVERY * MASS / K_B, settled(np.asarray(t_int))

    return run
