import math

import numpy as np
from numba import njit
from workloads import (
    COULOMB,
    EVERY,
    GAS_TEMPERATURE,
    K_B,
    MASS,
    STRIDE,
    TABLE_STEP,
    charges_numbers,
    hybrid_numbers,
    settled,
)


@njit(fastmath=True, error_model="numpy")
def _hybrid(c, radiation, samples, random):
    decay = math.exp(-c.damping * c.dt)
    kick = c.speed * math.sqrt(1 - decay**2)
    x = y = z = vx = vy = vz = 0.0
    light, t_int, out = 0.0, c.t_gas, np.empty((samples, 8))
    for sample in range(samples):
        squares = 0.0
        for step in range(sample * EVERY, (sample + 1) * EVERY):
            ac, rho = c.ac * math.cos(c.omega * c.dt * step), x * x + y * y
            narrowing = 1 / (1 + z * z * c.divergence)
            exponent = c.falloff * rho * narrowing
            intensity = c.peak * narrowing * math.exp(-exponent)
            pull = 2 * c.dipole * narrowing * intensity
            vx += c.dt * (c.dc - ac - pull * c.falloff) * x
            vy += c.dt * (c.dc + ac - pull * c.falloff) * y
            vz += c.dt * ((pull * c.divergence * (exponent - 1) - 2 * c.dc) * z + c.push * intensity)
            wx = decay * vx + kick * random.standard_normal()
            wy = decay * vy + kick * random.standard_normal()
            wz = decay * vz + kick * random.standard_normal()
            x, y, z = x + c.dt / 2 * (vx + wx), y + c.dt / 2 * (vy + wy), z + c.dt / 2 * (vz + wz)
            vx, vy, vz, squares = wx, wy, wz, squares + wz * wz
            light += intensity
            if (step + 1) % STRIDE == 0:
                cell = int(t_int / TABLE_STEP)
                radiated = radiation[cell] + (t_int / TABLE_STEP - cell) * (radiation[cell + 1] - radiation[cell])
                t_int += c.dt * (STRIDE * (c.conductance * (c.t_gas - t_int) + radiated) + c.absorption * light)
                light = 0.0
        out[sample] = x, y, z, vx, vy, vz, squares / EVERY, t_int
    return out


def hybrid(steps, replicas):
    """A plain scalar loop, one replica after another."""
    numbers, radiation = hybrid_numbers()
    random = np.random.Generator(np.random.SFC64(1))
    _hybrid(numbers, radiation, 1, random)

    def run():
        out = np.array([_hybrid(numbers, radiation, steps // EVERY, random) for _ in range(replicas)])
        return settled(out[..., 6].T) * MASS / K_B, settled(out[..., 7].T)

    return run


@njit(fastmath=True, error_model="numpy")
def _charges(c, steps, random):
    r = np.ascontiguousarray(c.positions.T)
    x, y, z = r[0], r[1], r[2]
    speed, decay = math.sqrt(K_B * GAS_TEMPERATURE / MASS), math.exp(-c.damping * c.dt)
    v, squares = speed * random.standard_normal(r.shape), np.empty(steps)
    for step in range(steps):
        ac = c.ac * math.cos(c.omega * c.dt * step)
        push = c.dt * c.charge / MASS * (0.5 if step == 0 else 1.0)
        for i in range(x.size):
            fx = fy = fz = 0.0
            for j in range(x.size):
                dx, dy, dz = x[i] - x[j], y[i] - y[j], z[i] - z[j]
                squared = dx * dx + dy * dy + dz * dz + 1e-60
                strength = 1 / (squared * math.sqrt(squared))
                fx, fy, fz = fx + strength * dx, fy + strength * dy, fz + strength * dz
            v[0, i] += push * (COULOMB * c.charge * fx + (c.dc - ac) * x[i])
            v[1, i] += push * (COULOMB * c.charge * fy + (c.dc + ac) * y[i])
            v[2, i] += push * (COULOMB * c.charge * fz - 2 * c.dc * z[i])
        w = decay * v + speed * math.sqrt(1 - decay**2) * random.standard_normal(r.shape)
        r += c.dt / 2 * (v + w)
        v, squares[step] = w, np.mean(w[2] ** 2)
    return squares


def charges(steps, count):
    """A pair loop that vectorises."""
    numbers, random = charges_numbers(count), np.random.Generator(np.random.SFC64(1))
    _charges(numbers, 1, random)
    return lambda: (settled(_charges(numbers, steps, random)) * MASS / K_B, None)
