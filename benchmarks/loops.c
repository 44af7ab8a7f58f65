/* The two benchmark jobs as scalar C loops: xoshiro256+ and a ziggurat of 256 layers
   (the method of Marsaglia and Tsang, 2000). */
#include <math.h>
#include <stdint.h>

#define EDGE 3.6541528853610088
#define AREA 0.00492867323399

static uint64_t s[4];
static double width[257], height[257];

static inline uint64_t word(void) {
    uint64_t out = s[0] + s[3], shifted = s[1] << 17;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= shifted;
    s[3] = s[3] << 45 | s[3] >> 19;
    return out;
}

static inline double uniform(void) { return ((word() >> 11) + 0.5) * 0x1p-53; }

static void start(uint64_t seed) {
    for (int i = 0; i < 4; i++) s[i] = seed = seed * 6364136223846793005u + 1442695040888963407u;
    for (int i = 0; i < 32; i++) word();
    width[0] = AREA / exp(-EDGE * EDGE / 2), width[1] = EDGE, width[256] = 0;
    for (int i = 1; i < 255; i++)
        width[i + 1] = sqrt(-2 * log(AREA / width[i] + exp(-width[i] * width[i] / 2)));
    for (int i = 0; i <= 256; i++) height[i] = exp(-width[i] * width[i] / 2);
}

static inline double normal(void) {
    for (;;) {
        uint64_t bits = word();
        int layer = bits >> 3 & 255;
        double x = ((int64_t)bits >> 11) * 0x1p-52 * width[layer], beyond;
        if (__builtin_expect(fabs(x) < width[layer + 1], 1)) return x;
        if (layer == 0) {
            do beyond = -log(uniform()) / EDGE;
            while (-2 * log(uniform()) < beyond * beyond);
            return copysign(EDGE + beyond, x);
        }
        if (height[layer] + uniform() * (height[layer + 1] - height[layer]) < exp(-x * x / 2)) return x;
    }
}

void escape(long n, uint64_t seed, double *times) {
    const double dt = 0.01, kick = 0.01 * sqrt(dt);
    start(seed);
    for (long path = 0; path < n; path++) {
        long steps = 0;
        for (double y = 0; fabs(y) < 0.5; steps++) y = (y + kick * normal()) + (2 - y * y) * (y * y * (y * dt));
        times[path] = steps * dt;
    }
}

void ring(long n, uint64_t seed, double *stays) {
    static const int source[6] = {0, 1, 2, 1, 2, 0}, target[6] = {1, 2, 0, 0, 1, 2};
    const double dt = 0.05;
    double p[3] = {1}, y[6] = {0}, dp[3];
    start(seed);
    for (long done = 0, steps = 0, node = 0; done < n; steps++) {
        double p2 = 0, p4 = 0, y2 = 0;
        for (int j = 0; j < 3; j++) p2 += p[j] * p[j], p4 += p[j] * p[j] * p[j] * p[j];
        for (int k = 0; k < 6; k++) y2 += y[k] * y[k];
        for (int j = 0; j < 3; j++) {
            dp[j] = p[j] * (2 * (1 - p2) + 10 * (p[j] * p[j] * p2 - p4));
            if (j != node && p2 + y2 + 1 - 2 * p[j] <= 0.25) stays[done++] = steps * dt, steps = 0, node = j;
        }
#pragma GCC unroll 6
        for (int k = 0; k < 6; k++) {
            double q = y[k] * y[k], from = p[source[k]];
            dp[target[k]] += 4 * q * from * from;
            dp[source[k]] -= 4 * q * from * p[target[k]];
            y[k] += -y[k] * ((q - 1) * (q - 1) + 0.5 - 1.5 * from * from + 2 * (y2 - q)) * dt
                    + (k < 3 ? 0.03 : 0.02) * sqrt(dt) * normal();
        }
        for (int j = 0; j < 3; j++) p[j] += dp[j] * dt + 1e-3 * sqrt(dt) * normal();
    }
}
