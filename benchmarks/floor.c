/* Two estimators of one cell in plain C, for speed.py to set beside ours.
 *
 * `framed` does our arithmetic on clean samples: the checks on each sample, frame sums, modes, the
 * level filter, sums of products, and a Cholesky solve at every fourth window. It leaves out the
 * checks on whole windows, mending, forgetting, bounds, the virtual test, intervals and alarms.
 * `classic` is the textbook loop: filter bank, band-pass and information matrix at every sample.
 *
 * Both take ratings = {farads, ohms, volts} and set found = {capacitance, ESR}. The columns are
 * those of kernels/columns.py.
 */
#include <math.h>
#include <string.h>

enum { MODES = 8, ELASTANCE, OFFSET, LAG, SLOPE, CURVE, BEND, OHM_SLOPE, MEASURED };
enum { SIZE = 21, SIDE, PADDED = 24, FAST_MODE = 2, SLOW_MODE = 4 };
enum { WINDOW_FRAMES = 50, SOLVE_WINDOWS = 4 };
static const double FRAME_S = 0.2;

typedef struct {
    double farads, ohm, rated_v;
    double times_s[MODES], keep[MODES], old[MODES], new[MODES], step_s;
    double raw[PADDED], last_u; /* the regressors before any filter */
    _Alignas(32) double info[PADDED][PADDED]; /* the upper triangle is used */
} Fit;

typedef struct {
    double time_s, span_s, samples, amps, charge_c, volts, unseen_c2, low_a, high_a, repeats, turns;
} Frame;

static inline double lower(double a, double b) { return a < b ? a : b; }
static inline double higher(double a, double b) { return a > b ? a : b; }
static inline double square(double x) { return x * x; }

static void start(Fit *fit, const double *ratings) {
    *fit = (Fit){.farads = ratings[0], .ohm = ratings[1], .rated_v = ratings[2]};
    for (int k = 0; k < MODES; k++) fit->times_s[k] = 0.1 * pow(3000, k / (MODES - 1.0));
}

/* Move the measured regressors on by one step, in which `charge_c` has flowed. */
static inline void advance(Fit *fit, double step_s, double charge_c, double amps, double volts) {
    double *raw = fit->raw, half_a = (amps - raw[0]) / 2, mean_a = charge_c / step_s;
    if (fabs(step_s - fit->step_s) > 1e-3 * step_s) {
        fit->step_s = step_s;
        for (int k = 0; k < MODES; k++) {
            double span = step_s / fit->times_s[k], gone = -expm1(-span);
            fit->keep[k] = 1 - gone, fit->new[k] = 1 - gone / span;
            fit->old[k] = gone - fit->new[k];
        }
    }
    for (int k = 0; k < MODES; k++)
        raw[k + 1] = fit->keep[k] * raw[k + 1] + fit->old[k] * (mean_a - half_a) +
                     fit->new[k] * (mean_a + half_a);
    double u = (volts - fit->ohm * amps) / fit->rated_v - 0.75, w = fit->last_u;
    raw[0] = amps, raw[ELASTANCE] += charge_c, raw[OFFSET] += step_s;
    raw[LAG] = 2 * half_a / step_s;
    raw[SLOPE] += charge_c * (u + w) / 2;
    raw[CURVE] += charge_c * (u * u + u * w + w * w) / 3;
    raw[BEND] += charge_c * (u + w) * (u * u + w * w) / 4;
    raw[OHM_SLOPE] = amps * u, fit->last_u = u;
}

/* Each temperature term is a multiple of a measured regressor. */
static const int COLD_ORIGIN[SIZE - MEASURED] = {0, 0, FAST_MODE, SLOW_MODE, ELASTANCE};

static void set_cold(double celsius, double *factor) {
    for (int k = MEASURED; k < SIZE; k++) factor[k] = expm1(-0.035 * (celsius - 25));
    factor[MEASURED + 1] *= (celsius + 20) / 45;
}

static void solve(Fit *fit, double *found) {
    double ohm = fit->ohm, per_f = 1 / fit->farads, upper[SIZE][PADDED], theta[SIZE];
    double mean[SIZE] = {ohm, [ELASTANCE] = per_f, [SLOPE] = -0.3 * per_f, 0.3 * per_f};
    double spread[SIZE] = {
        3 * ohm, [ELASTANCE] = 3 * per_f, 0.1 * per_f, 0.03 * ohm, 0.2 * per_f, 0.4 * per_f,
        0.7 * per_f, 0.15 * ohm, 0.07 * ohm, 0.05 * ohm, 0.03 * ohm, 0.03 * ohm, 0.004 * per_f};
    for (int k = 1; k <= MODES; k++) {
        mean[k] = 0.01 * per_f * fit->times_s[k - 1];
        spread[k] = mean[k] + 0.1 * ohm;
    }
    memcpy(upper, fit->info, sizeof upper);
    for (int r = 0; r < SIZE; r++) {
        upper[r][r] += 1 / square(spread[r]), upper[r][SIZE] += mean[r] / square(spread[r]);
        double inverse = 1 / sqrt(upper[r][r]);
        for (int c = r; c < SIDE; c++) upper[r][c] *= inverse;
        for (int below = r + 1; below < SIZE; below++) {
            double factor = upper[r][below];
            for (int c = below; c < SIDE; c++) upper[below][c] -= factor * upper[r][c];
        }
    }
    for (int r = SIZE - 1; r >= 0; r--) {
        double total = upper[r][SIZE];
        for (int c = r + 1; c < SIZE; c++) total -= upper[r][c] * theta[c];
        theta[r] = total / upper[r][r];
    }
    ohm = theta[0], per_f = theta[ELASTANCE];
    for (int k = 0; k < MODES; k++) {
        double angle = 2 * M_PI * 0.01 * fit->times_s[k];
        ohm += theta[k + 1] / (1 + square(10 * angle));
        per_f += theta[k + 1] * 2 * M_PI * 0.01 * angle / (1 + square(angle));
    }
    fit->farads = 1 / per_f, found[1] = fit->ohm = ohm;
    /* The means of u, u² and u³ from 0.8 to 0.4 of rated voltage. */
    found[0] = 1 / (per_f - 0.15 * theta[SLOPE] + 0.0358 * theta[CURVE] - 0.0094 * theta[BEND]);
}

/* frames[0] is the last of the window before. */
static void learn(Fit *fit, const Frame *frames, double celsius) {
    enum { WIDTH = 20 }; /* the measured regressors and the voltage, padded */
    double rows[WINDOW_FRAMES][WIDTH], sums[MEASURED + 1][WIDTH], level[WIDTH], factor[SIDE];
    double per_f = 1 / fit->farads, sensor_v2 = square(4e-5 * fit->rated_v), level_v2 = sensor_v2;
    memcpy(level, fit->raw, sizeof level);
    for (int k = 0; k < WINDOW_FRAMES; k++) {
        const Frame *before = frames + k, *frame = before + 1;
        double step_s = frame->time_s - before->time_s;
        double drop_v = fit->ohm * (frame->amps - before->amps);
        double charge_c = frame->charge_c - before->charge_c;
        advance(fit, step_s, charge_c, frame->amps, frame->volts);
        fit->raw[MEASURED] = frame->volts;
        double noise_v2 = sensor_v2 + square(0.03 * drop_v);
        level_v2 += square(per_f) * (frame->unseen_c2 + 0.5 * before->unseen_c2) / 12 +
                    square(0.002 * drop_v) + 1.25e-6 * per_f * fabs(charge_c) * fit->rated_v +
                    square(2e-6 * fit->rated_v) * step_s;
        double gain = level_v2 / (level_v2 + noise_v2), scale = 1 / sqrt(level_v2 + noise_v2);
        if (!before->samples) gain = 1, scale = 0; /* the very first frame only sets the level */
        level_v2 *= 1 - gain;
        for (int c = 0; c < WIDTH; c++) {
            double surprise = fit->raw[c] - level[c];
            level[c] += gain * surprise, rows[k][c] = scale * surprise;
        }
    }
    for (int r = 0; r <= MEASURED; r++) {
        double total[WIDTH] = {0};
        for (int k = 0; k < WINDOW_FRAMES; k++)
#pragma omp simd
            for (int c = 0; c < WIDTH; c++) total[c] += rows[k][r] * rows[k][c];
        memcpy(sums[r], total, sizeof total);
    }
    int origin[SIDE];
    for (int k = 0; k < SIDE; k++) {
        factor[k] = 1;
        origin[k] = k < MEASURED ? k : k < SIZE ? COLD_ORIGIN[k - MEASURED] : MEASURED;
    }
    set_cold(celsius, factor);
    for (int r = 0; r < SIDE; r++)
        for (int c = r; c < SIDE; c++)
            fit->info[r][c] += factor[r] * factor[c] * sums[origin[r]][origin[c]];
}

static inline double excursion(double before, double value, double after) {
    return fabs(value - lower(higher(value, lower(before, after)), higher(before, after)));
}

/* found[2:] gets what screening would go on to use, so that none of it is optimised away. */
void framed(long count, const double *time_s, const double *volts, const double *amps,
            const double *celsius, const double *ratings, double *found) {
    Fit fit;
    start(&fit, ratings);
    const Frame empty = {.low_a = INFINITY, .high_a = -INFINITY};
    const double rated_v = fit.rated_v, most_a = rated_v / fit.ohm;
    Frame frames[WINDOW_FRAMES + 1] = {{.time_s = time_s[0] - FRAME_S}}, sum = empty;
    double start_s = time_s[1], charge_c = 0, last_change_a = 0, quantum_v = INFINITY, sum_c = 0;
    long closed = 0, windows = 0, doubtful = 0;
    for (long k = 1; k < count - 1; k++) {
        double step_s = time_s[k] - time_s[k - 1], a = amps[k], v = volts[k];
        if (!(step_s > 0 && step_s <= 0.3 && fabs(a) <= most_a && v >= -0.3 * rated_v &&
              v <= 2 * rated_v && excursion(amps[k - 1], a, amps[k + 1]) <= 4e-3 * most_a &&
              excursion(volts[k - 1], v, volts[k + 1]) <= 4e-3 * rated_v))
            doubtful++;
        if (time_s[k] - start_s >= 0.999 * FRAME_S) {
            double share = 1 / sum.samples;
            sum.time_s = start_s + sum.time_s * share;
            sum.amps *= share, sum.charge_c *= share, sum.volts *= share;
            found[2] += sum.high_a - sum.low_a + sum.repeats + sum.turns + sum.span_s;
            frames[++closed] = sum, sum = empty, start_s = time_s[k], sum_c += celsius[k];
            if (closed == WINDOW_FRAMES) {
                learn(&fit, frames, sum_c / closed);
                if (++windows % SOLVE_WINDOWS == 0) solve(&fit, found);
                frames[0] = frames[closed], closed = 0, sum_c = 0;
            }
        }
        double change_a = a - amps[k - 1], size_a = fabs(change_a);
        double change_v = fabs(v - volts[k - 1]), ahead_a = fabs(amps[k + 1] - a);
        double beside_a = higher(higher(fabs(last_change_a), ahead_a), size_a) - size_a;
        charge_c += 0.5 * (a + amps[k - 1]) * step_s;
        sum.time_s += time_s[k] - start_s, sum.span_s += step_s, sum.samples += 1;
        sum.amps += a, sum.charge_c += charge_c, sum.volts += v;
        sum.unseen_c2 += size_a * (size_a + 4 * beside_a) * step_s * step_s;
        sum.low_a = lower(sum.low_a, a), sum.high_a = higher(sum.high_a, a);
        sum.repeats += change_a == 0, sum.turns += change_a * last_change_a < 0;
        if (change_v < quantum_v && change_v > 1e-9) quantum_v = change_v;
        last_change_a = change_a;
    }
    found[3] = quantum_v, found[4] = doubtful;
}

/* `rows`, unless NULL, gets each sample's filtered regressors and voltage, SIDE in a row. */
void classic(long count, const double *time_s, const double *volts, const double *amps,
             const double *celsius, const double *ratings, double *found, double *rows) {
    Fit fit;
    start(&fit, ratings);
    double slow[PADDED] = {[SIZE] = volts[0]}, row[PADDED] = {0}, factor[SIDE];
    double *raw = fit.raw, cold_at_s = time_s[0], solve_at_s = time_s[0];
    const double solve_every_s = SOLVE_WINDOWS * WINDOW_FRAMES * FRAME_S;
    for (long k = 1; k < count; k++) {
        double step_s = time_s[k] - time_s[k - 1];
        advance(&fit, step_s, 0.5 * (amps[k] + amps[k - 1]) * step_s, amps[k], volts[k]);
        if (time_s[k] >= cold_at_s) set_cold(celsius[k], factor), cold_at_s = time_s[k] + 1;
        for (int c = MEASURED; c < SIZE; c++) raw[c] = factor[c] * raw[COLD_ORIGIN[c - MEASURED]];
        raw[SIZE] = volts[k];
        double high = step_s / 5, low = step_s / 0.3;
        for (int c = 0; c < PADDED; c++) {
            slow[c] += high * (raw[c] - slow[c]);
            row[c] += low * (raw[c] - slow[c] - row[c]);
        }
        double weight = step_s / 2 / square(4e-5 * fit.rated_v);
#pragma GCC unroll 21
        for (int r = 0; r < SIZE; r++) {
            double weighted = weight * row[r];
#pragma omp simd
            for (int c = r & ~3; c < PADDED; c++) fit.info[r][c] += weighted * row[c];
        }
        if (rows) memcpy(rows + k * SIDE, row, SIDE * sizeof *row);
        if (time_s[k] - solve_at_s >= solve_every_s) solve(&fit, found), solve_at_s = time_s[k];
    }
}
