/* Normal numbers from xoshiro256++ and a ziggurat. */
#include <math.h>
#include <stdint.h>

enum { LAYERS = 256 };
static const double TAIL = 3.6541528853610088, AREA = 4.928673233974658e-3;
static double edge[LAYERS + 1], height[LAYERS + 1];

static inline uint64_t rotate(uint64_t x, int n) { return x << n | x >> (64 - n); }

static inline uint64_t next(uint64_t s[4]) {
    uint64_t result = rotate(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= shifted, s[3] = rotate(s[3], 45);
    return result;
}

static inline double uniform(uint64_t s[4]) { return ((next(s) >> 11) + 0.5) * 0x1p-53; }

static inline double normal(uint64_t s[4]) {
    for (;;) {
        uint64_t bits = next(s);
        int layer = bits & (LAYERS - 1);
        double x = ((int64_t)bits >> 11) * 0x1p-52 * edge[layer];
        if (__builtin_expect(fabs(x) < edge[layer + 1], 1)) return x;
        if (layer == 0) {
            double beyond;
            do beyond = -log(uniform(s)) / TAIL;
            while (-2 * log(uniform(s)) < beyond * beyond);
            return copysign(TAIL + beyond, x);
        }
        if (height[layer] + uniform(s) * (height[layer + 1] - height[layer]) < exp(-x * x / 2)) return x;
    }
}

static void prepare_normals(void) {
    edge[0] = AREA / exp(-TAIL * TAIL / 2), edge[1] = TAIL;
    for (int i = 1; i < LAYERS - 1; i++) edge[i + 1] = sqrt(-2 * log(AREA / edge[i] + exp(-edge[i] * edge[i] / 2)));
    for (int i = 0; i <= LAYERS; i++) height[i] = exp(-edge[i] * edge[i] / 2);
}
