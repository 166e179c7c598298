"""The cavity's standing wave, and what a dipole scatters into it."""

from levframe.plugin import Constants, LightField, State, Vector, cos, exp, kernel, sin

Phasor = tuple[complex, complex, complex]


@kernel
def standing_wave(s: State, c: Constants) -> tuple[float, Vector]:
    """f = Re[q exp(−qρ²/w² + iku + iφ)] with q = 1/(1 + iu/z_R), at u along the axis and ρ from it; and ∇f."""
    x, y, z = s.x - c.center[0], s.y - c.center[1], s.z - c.center[2]
    u = c.axis[0] * x + c.axis[1] * y + c.axis[2] * z
    x, y, z = x - u * c.axis[0], y - u * c.axis[1], z - u * c.axis[2]
    narrow = 1 / (1 + (u * c.per_rayleigh) ** 2)
    q = complex(narrow, -u * c.per_rayleigh * narrow)
    exponent = -c.per_square_waist * (x * x + y * y + z * z) * q
    size, angle = exp(exponent.real), exponent.imag + c.wavenumber * u + c.phase
    wave = q * complex(size * cos(angle), size * sin(angle))
    along = (1j * wave * (c.wavenumber - c.per_rayleigh * q * (1 + exponent))).real
    across = -2 * c.per_square_waist * (wave * q).real
    return wave.real, (along * c.axis[0] + across * x, along * c.axis[1] + across * y, along * c.axis[2] + across * z)


@kernel
def component(e: Phasor, unit: Vector) -> complex:
    return e[0] * unit[0] + e[1] * unit[1] + e[2] * unit[2]


@kernel
def drive(c: Constants, unit: Vector, f: float, slope: Vector, field: LightField) -> tuple[complex, Phasor]:
    """η = (α/2ħ) √(ħω/2ε₀V) f ê·E in rad/s, for the mode that is polarised along `unit`; and its gradient."""
    e = c.strength * component(field[0], unit)
    return f * e, (
        slope[0] * e + c.strength * f * component(field[1], unit),
        slope[1] * e + c.strength * f * component(field[2], unit),
        slope[2] * e + c.strength * f * component(field[3], unit),
    )
