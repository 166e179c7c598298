/* Every workload in plain scalar C, with BAOAB. numbers.h chooses the physics, and has its constants as literals.

Forces are per unit mass, and powers per unit heat capacity. The beam runs along z, and is polarised along x unless there is
a cavity, whose axis is x. As in levframe, T_int and the friction are updated every STRIDE steps.
*/
#include <complex.h>

#include "normal.h"
#include "numbers.h"

enum { STRIDE = 125, RING = 512 };

typedef struct {
    double r[3], v[3], t_int, light;
    double band[3], low[3], speed[3], line[3][RING];
    double complex field[2];
    double q[4], spin[3], long_axis[3];
} Particle;

#if LENS
/* In ρ² and z, of this degree. */
static inline double polynomial(const double *c, int degree, double square, double z) {
    double rows[4], sum = 0;
#pragma GCC unroll 4
    for (int i = 0; i <= degree / 2; i++) {
        rows[i] = *c++;
#pragma GCC unroll 6
        for (int j = 0; j < degree - 2 * i; j++) rows[i] = rows[i] * z + *c++;
    }
#pragma GCC unroll 4
    for (int i = degree / 2; i >= 0; i--) sum = sum * square + rows[i];
    return sum;
}

/* levframe's polynomials, without the table behind them: the loops keep the bead near its equilibrium. */
static inline double light(const Particle *p, double a[3]) {
    double x = across * p->r[0], y = across * p->r[1], z = along * p->r[2] - centre;
    double square = x * x + y * y, q = x * x - y * y;
    double outward = polynomial(near, 5, square, z) + q * polynomial(near + 36, 3, square, z);
    double split = polynomial(near + 12, 5, square, z);
    a[0] += pull * across * x * (outward + split), a[1] += pull * across * y * (outward - split);
    a[2] += pull * along * (polynomial(near + 42, 6, square, z) + q * polynomial(near + 58, 4, square, z));
    return peak * (polynomial(brightness, 6, square, z) + q * polynomial(brightness + 16, 4, square, z));
}
#elif GAUSSIAN
static inline double light(const Particle *p, double a[3]) {
    double x = p->r[0], y = p->r[1], z = p->r[2], strength = dipole, pressure = push;
    double first = 1 / (1 + z * z * divergence[0]), second = first, narrowing = first;
    if (falloff[0] != falloff[1]) second = 1 / (1 + z * z * divergence[1]), narrowing = sqrt(first * second);
    double u = falloff[0] * x * first, v = falloff[1] * y * second, intensity = peak * narrowing * exp(-u * x - v * y);
#if ROTOR
    double aligned = p->long_axis[0] * p->long_axis[0];
    strength += aligned * more_dipole, pressure += aligned * more_push;
#endif
    double slope = z * (divergence[0] * first * (2 * u * x - 1) + divergence[1] * second * (2 * v * y - 1));
    a[0] -= 2 * strength * intensity * u, a[1] -= 2 * strength * intensity * v;
    a[2] += intensity * (strength * slope + pressure);
    return intensity;
}
#else
static inline double light(const Particle *p, double a[3]) { return 0; }
#endif

#if LOOPS
static inline void loops(Particle *p, double a[3], long step, uint64_t s[4]) {
    for (int n = 0; n < 3; n++) {
        double high = norm[n] * (p->r[n] + scatter[n] * normal(s) - loss[n] * p->band[n] - p->low[n]);
        double band = p->band[n] + gain[n] * high;
        p->speed[n] += smoothing[n] * (of_band[n] * band + of_high[n] * high - p->speed[n]);
        p->band[n] = 2 * band - p->band[n], p->low[n] += 2 * gain[n] * band;
        p->line[n][step & (RING - 1)] = -rate * p->speed[n];
        long whole = delay[n];
        double part = delay[n] - whole;
        a[n] += (1 - part) * p->line[n][(step - whole) & (RING - 1)] + part * p->line[n][(step - whole - 1) & (RING - 1)];
    }
}
#endif

#if CAVITY
/* A round beam polarised along y drives the first polarisation alone. The second holds its vacuum. */
static inline void cavity(Particle *p, double a[3], double intensity, uint64_t s[4]) {
    double x = p->r[0], y = p->r[1], z = p->r[2];
    double complex g = 1 / (1 + I * z / rayleigh), spread = -falloff[0] / 2 * (x * x + y * y) * g;
    double complex e = strength * g * cexp(spread + I * wavenumber * z);
    double complex slope[3] = {-falloff[0] * x * g, -falloff[0] * y * g, I * (wavenumber - g * (1 + spread) / rayleigh)};
    double complex q = 1 / (1 + I * x * per_rayleigh), exponent = -per_square_waist * (y * y + z * z) * q;
    double complex wave = q * cexp(exponent + I * (wavenumber * x + M_PI / 2));
    double f = creal(wave), sideways = -2 * per_square_waist * creal(wave * q), photons = 0;
    double gradient[3] = {creal(I * wave * (wavenumber - per_rayleigh * q * (1 + exponent))), sideways * y, sideways * z};
    static double complex last_drive;
    for (int n = 0; n < 2; n++) {
        double complex flow = I * ((n ? 0 : (f * e + last_drive) / 2) + dispersion * f * f * p->field[n]);
        p->field[n] = (keep[0] + I * keep[1]) * p->field[n] + (feed[0] + I * feed[1]) * flow;
        p->field[n] += vacuum * (normal(s) + I * normal(s));
        photons += creal(p->field[n] * conj(p->field[n]));
    }
    last_drive = f * e;
    for (int n = 0; n < 3; n++) {
        double exchange = creal(conj(p->field[0]) * e * (gradient[n] + f * slope[n]));
        a[n] += per_photon * (exchange + dispersion * f * photons * gradient[n]);
    }
}
#endif

#if ROTOR
/* Half a step of a free symmetric top: about its angular momentum, and about its own axis. */
static inline void turn(Particle *p) {
    double *q = p->q, *l = p->spin, size = sqrt(l[0] * l[0] + l[1] * l[1] + l[2] * l[2] + 1e-100);
    double w = cos(size * dt / 4), k = sin(size * dt / 4) / size, x = k * l[0], y = k * l[1], z = k * l[2];
    double r[4] = {q[0] * w - q[1] * x - q[2] * y - q[3] * z, q[0] * x + q[1] * w + q[2] * z - q[3] * y,
                   q[0] * y - q[1] * z + q[2] * w + q[3] * x, q[0] * z + q[1] * y - q[2] * x + q[3] * w};
    double c = cos(roll * l[2] * dt / 4), d = sin(roll * l[2] * dt / 4), first = l[0];
    q[0] = c * r[0] - d * r[3], q[1] = c * r[1] + d * r[2], q[2] = c * r[2] - d * r[1], q[3] = c * r[3] + d * r[0];
    l[0] = (c * c - d * d) * first + 2 * c * d * l[1], l[1] = (c * c - d * d) * l[1] - 2 * c * d * first;
}

static inline void rotate_body(Particle *p, double intensity, uint64_t s[4]) {
    double *q = p->q, *n = p->long_axis, torque = dt * aligning * intensity * n[0];
    p->spin[0] -= torque * 2 * (q[1] * q[2] - q[0] * q[3]);
    p->spin[1] += torque * (1 - 2 * (q[2] * q[2] + q[3] * q[3]));
    turn(p);
    for (int i = 0; i < 3; i++) p->spin[i] = spin_decay[i] * p->spin[i] + spin_kick[i] * normal(s);
    turn(p);
    double scale = 1 / sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3]);
    for (int i = 0; i < 4; i++) q[i] *= scale;
    n[0] = 2 * (q[1] * q[3] + q[0] * q[2]), n[1] = 2 * (q[2] * q[3] - q[0] * q[1]);
    n[2] = 1 - 2 * (q[1] * q[1] + q[2] * q[2]);
}
#endif

/* Writes (x, y, z, vx, vy, vz, the mean square that is compared, t_int) for each replica, sample and particle. */
void simulate(long replicas, long samples, long every, double *out) {
    prepare_normals();
    uint64_t s[4] = {0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 1};
    for (long replica = 0; replica < replicas; replica++) {
        Particle all[COUNT] = {0};
        for (int i = 0; i < COUNT; i++) {
            Particle *p = all + i;
            p->t_int = t_gas, p->r[2] = p->low[2] = start[i], p->q[0] = p->q[2] = sqrt(0.5), p->long_axis[0] = 1;
            for (int n = 0; n < 3; n++) p->v[n] = speed * normal(s);
        }
        for (long sample = 0; sample < samples; sample++) {
            double squares[COUNT] = {0};
            for (long first = sample * every; first < (sample + 1) * every; first += STRIDE) {
                double gas = 1 + pumping * (first + STRIDE / 2), decay[3], kick[3];
                for (int n = 0; n < 3; n++) {
                    double total = gas * damping[n] + cooling[n];
                    decay[n] = exp(-total * dt);
                    kick[n] = sqrt((gas * damping[n] * speed * speed + recoil[n]) / total * (1 - decay[n] * decay[n]));
                }
                for (long step = first; step < first + STRIDE; step++) {
                    double a[COUNT][3] = {0};
                    for (int i = 0; i < COUNT; i++)
                        for (int j = 0; j < i; j++) {
                            double d[3], square = 0;
                            for (int n = 0; n < 3; n++) d[n] = all[i].r[n] - all[j].r[n], square += d[n] * d[n];
                            double force = coulomb / (square * sqrt(square));
                            for (int n = 0; n < 3; n++) a[i][n] += force * d[n], a[j][n] -= force * d[n];
                        }
#if PAUL
                    double now = ac * cos(omega * dt * step);
#endif
                    for (int i = 0; i < COUNT; i++) {
                        Particle *p = all + i;
                        double intensity = light(p, a[i]), *r = p->r, *v = p->v, w[3];
                        p->light += intensity;
#if PAUL
                        if (r[0] * r[0] + r[1] * r[1] <= r0_squared && fabs(r[2]) <= z0)
                            a[i][0] += (dc - now) * r[0], a[i][1] += (dc + now) * r[1], a[i][2] -= 2 * dc * r[2];
#endif
#if LOOPS
                        loops(p, a[i], step, s);
#endif
#if CAVITY
                        cavity(p, a[i], intensity, s);
#endif
#pragma GCC unroll 3
                        for (int n = 0; n < 3; n++) v[n] += dt * a[i][n];
#if ROTOR
                        /* decay[0] and kick[0] are across the body, and the third are along it. */
                        double draws[3] = {normal(s), normal(s), normal(s)}, *e = p->long_axis, more = 0;
                        for (int n = 0; n < 3; n++)
                            more += e[n] * ((decay[2] - decay[0]) * v[n] + (kick[2] - kick[0]) * draws[n]);
                        for (int n = 0; n < 3; n++) w[n] = decay[0] * v[n] + kick[0] * draws[n] + more * e[n];
                        rotate_body(p, intensity, s);
                        squares[i] += lever * lever * (p->spin[0] * p->spin[0] + p->spin[1] * p->spin[1]) / 2;
#else
#pragma GCC unroll 3
                        for (int n = 0; n < 3; n++) w[n] = decay[n] * v[n] + kick[n] * normal(s);
                        squares[i] += w[AXIS] * w[AXIS];
#endif
#pragma GCC unroll 3
                        for (int n = 0; n < 3; n++) r[n] += dt / 2 * (v[n] + w[n]), v[n] = w[n];
                    }
                }
                for (Particle *p = all; p < all + COUNT; p++) {
                    int cell = p->t_int / table_step;
                    double rate = radiation[cell] + (p->t_int / table_step - cell) * (radiation[cell + 1] - radiation[cell]);
                    rate += gas * conductance * (t_gas - p->t_int) + absorption * p->light / STRIDE;
                    p->t_int -= rate * expm1(-gas * conductance * STRIDE * dt) / (gas * conductance), p->light = 0;
                }
            }
            for (int i = 0; i < COUNT; i++, out += 8) {
                for (int n = 0; n < 3; n++) out[n] = all[i].r[n], out[3 + n] = all[i].v[n];
                out[6] = squares[i] / every, out[7] = all[i].t_int;
            }
        }
    }
}
