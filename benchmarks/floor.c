/* Two estimators of one cell in plain C, for speed.py to set beside ours.
 *
 * `framed` does our arithmetic on clean samples: the checks on each sample, frame sums, the search
 * for a delay and a filter between the channels, modes, the level filter, sums of products, and
 * the Cholesky solves. It leaves out the checks on whole windows, mending, a filter's overshoot,
 * forgetting, bounds, the virtual test, intervals and alarms.
 * `classic` is the textbook loop: filter bank, band-pass and information matrix at every sample.
 *
 * Both take ratings = {farads, ohms, volts} and set found = {capacitance, ESR}. The columns are
 * those of kernels/estimator/columns.py. floor.py writes tuning.h from kernels/tuning.py.
 */
#include <math.h>
#include <string.h>

#include "tuning.h"

#define COUNT(array) ((int)(sizeof array / sizeof *array))

enum { ELASTANCE = MODES + 1, OFFSET, LAG, RELAXATION, RELAXATIONS = COUNT(RELAXATION_TIMES_S) };
enum { SLOPE = RELAXATION + RELAXATIONS, CURVE, BEND, OHM_SLOPE, MEASURED };
enum { SIZE = MEASURED + 5, SIDE, PADDED = 28, FAST_MODE = 2, SLOW_MODE = 4 };
enum { NEW_FRAMES = 50, CARRIED_FRAMES = 30, FRAMES = NEW_FRAMES + CARRIED_FRAMES };
enum { LOW_PASSES = COUNT(SMOOTHINGS_S), FILTERS = LOW_PASSES + COUNT(RUNNING_MEANS_S) };
enum { DELAYS = 45, PORES = COUNT(PORE_TIMES_S) };
static const double FRAME_S = 0.2;
const int SIZES[] = {SIZE, FILTERS * DELAYS}; /* floor.py checks them against the estimator's */

typedef struct {
    double farads, ohm, rated_v;
    double times_s[MODES], keep[MODES], old[MODES], new[MODES], decay[RELAXATIONS], step_s;
    double raw[PADDED], last_u; /* the regressors before any filter */
    _Alignas(32) double info[PADDED][PADDED]; /* the upper triangle is used */
} Fit;

typedef struct {
    double time_s, span_s, samples, amps, charge_c, volts, unseen_c2, low_a, high_a;
    double slope, jitter_a2, turns;
} Frame;

static inline double lower(double a, double b) { return a < b ? a : b; }
static inline double higher(double a, double b) { return a > b ? a : b; }
static inline double square(double x) { return x * x; }

/* x' = step[0]·x + step[1]·i + step[2]·i', for a current that goes in a line from i to i'. */
static inline void mode_step(double step_s, double time_s, double *step) {
    double span = step_s / time_s + 1e-300, gone = -expm1(-span);
    step[0] = 1 - gone, step[2] = 1 - gone / span, step[1] = gone - step[2];
}

static void start(Fit *fit, const double *ratings) {
    *fit = (Fit){.farads = ratings[0], .ohm = ratings[1], .rated_v = ratings[2]};
    for (int k = 0; k < MODES; k++) fit->times_s[k] = 0.1 * pow(3, k);
    for (int k = 0; k < RELAXATIONS; k++) fit->raw[RELAXATION + k] = 1;
}

/* Move the measured regressors on by one step, in which `charge_c` has flowed. */
static inline void advance(Fit *fit, double step_s, double charge_c, double amps, double volts) {
    double *raw = fit->raw, half_a = (amps - raw[0]) / 2, mean_a = charge_c / step_s;
    if (fabs(step_s - fit->step_s) > 1e-3 * step_s) {
        fit->step_s = step_s;
        for (int k = 0; k < MODES; k++) {
            double step[3];
            mode_step(step_s, fit->times_s[k], step);
            fit->keep[k] = step[0], fit->old[k] = step[1], fit->new[k] = step[2];
        }
        for (int k = 0; k < RELAXATIONS; k++) fit->decay[k] = exp(-step_s / RELAXATION_TIMES_S[k]);
    }
    for (int k = 0; k < MODES; k++)
        raw[k + 1] = fit->keep[k] * raw[k + 1] + fit->old[k] * (mean_a - half_a) +
                     fit->new[k] * (mean_a + half_a);
    for (int k = 0; k < RELAXATIONS; k++) raw[RELAXATION + k] *= fit->decay[k];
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
        3 * ohm, [ELASTANCE] = 3 * per_f, 0.1 * per_f, 0.03 * ohm, 0.05, 0.05, 0.05, 0.05,
        0.2 * per_f, 0.4 * per_f,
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
    for (int k = 0; k < RELAXATIONS; k++) /* a decayed one would slow down on tiny numbers */
        fit->raw[RELAXATION + k] = higher(fit->raw[RELAXATION + k], 1e-30);
    fit->farads = 1 / per_f, found[1] = fit->ohm = ohm;
    /* The means of u, u² and u³ from 0.8 to 0.4 of rated voltage. */
    found[0] = 1 / (per_f - 0.15 * theta[SLOPE] + 0.0358 * theta[CURVE] - 0.0094 * theta[BEND]);
}

/* frames[0] is the last of the window before. */
static void learn(Fit *fit, const Frame *frames, double celsius) {
    enum { WIDTH = 24 }; /* the measured regressors and the voltage, padded */
    double rows[NEW_FRAMES][WIDTH], sums[MEASURED + 1][WIDTH], level[WIDTH], factor[SIDE];
    double per_f = 1 / fit->farads, sensor_v2 = square(4e-5 * fit->rated_v), level_v2 = sensor_v2;
    memcpy(level, fit->raw, sizeof level);
    for (int k = 0; k < NEW_FRAMES; k++) {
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
        for (int k = 0; k < NEW_FRAMES; k++)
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

typedef struct {
    double time_s, amps, charge_c, slope, pores_a[PORES];
} Knot;

/* The current through a filter (or with one undone), and then through each pore. */
static void set_knots(const Frame *frames, double smoothing_s, Knot *knots) {
    double amps = frames[0].amps, step[3];
    for (int k = 0; k < FRAMES; k++) {
        const Frame *frame = frames + k, *before = k ? frame - 1 : frame;
        Knot *knot = knots + k;
        knot->time_s = frame->time_s, knot->slope = frame->slope;
        knot->amps = frame->amps - smoothing_s * frame->slope;
        knot->charge_c = frame->charge_c - smoothing_s * frame->amps;
        if (smoothing_s > 0) {
            mode_step(frame->time_s - before->time_s, smoothing_s, step);
            knot->amps = amps = step[0] * amps + step[1] * before->amps + step[2] * frame->amps;
            knot->charge_c = frame->charge_c - smoothing_s * amps;
            knot->slope = (frame->amps - amps) / smoothing_s;
        }
        for (int pore = 0; pore < PORES; pore++) {
            mode_step(frame->time_s - before->time_s, PORE_TIMES_S[pore], step);
            knot->pores_a[pore] = !k ? knot->amps
                : step[0] * knot[-1].pores_a[pore] + step[1] * knot[-1].amps + step[2] * knot->amps;
        }
    }
}

static inline double cubic(double left, double right, double first, double last, double share) {
    double rise = right - left, rest = 1 - share;
    return left + share * (rise + rest * (rest * (first - rise) - share * (last - rise)));
}

typedef struct {
    double corners_a2, left_v2, ohm, fast_share, slower_share;
} Trial;

/* Fit the changes of voltage with the current delayed, as kernels/alignment/trial.py does. */
static Trial fit_delayed(const Frame *frames, const Knot *knots, double delay_s) {
    enum { SLOW = PORES, CHARGE, SQUARE, TIME, VOLTS, TERMS, REACH = 7 };
    double sums[TERMS][TERMS] = {{0}}, last[TERMS] = {0}, before_a = 0, corners_a2 = 0;
    for (int index = REACH, k = 0; index < FRAMES - REACH; index++) {
        double time_s = frames[index].time_s - delay_s, now[TERMS], change[TERMS];
        while (k < FRAMES - 2 && knots[k + 1].time_s <= time_s) k++;
        const Knot *a = knots + k, *b = a + 1;
        double width_s = b->time_s - a->time_s, share = (time_s - a->time_s) / width_s;
        now[0] = cubic(a->amps, b->amps, width_s * a->slope, width_s * b->slope, share);
        for (int p = 0; p < PORES; p++)
            now[1 + p] = a->pores_a[p] + share * (b->pores_a[p] - a->pores_a[p]);
        for (int p = 1; p < SLOW; p++) now[p] += now[0];
        now[CHARGE] = cubic(a->charge_c, b->charge_c, width_s * a->amps, width_s * b->amps, share);
        now[SQUARE] = square(now[CHARGE] - knots->charge_c);
        now[TIME] = frames[index].time_s, now[VOLTS] = frames[index].volts;
        for (int c = 0; c < TERMS; c++) change[c] = now[c] - last[c], last[c] = now[c];
        if (index == REACH) continue;
        corners_a2 += square(change[0] - before_a) / 2, before_a = change[0];
#pragma GCC unroll 8
        for (int r = 0; r < TERMS; r++)
#pragma GCC unroll 8
            for (int c = r; c < TERMS; c++) sums[r][c] += change[r] * change[c];
    }
    Trial trial = {.corners_a2 = corners_a2};
    for (int r = 0; r < TERMS; r++)
        for (int c = 0; c < r; c++) sums[r][c] = sums[c][r];
    for (int pivot = SLOW; pivot < VOLTS; pivot++)
        for (int r = 0; r < TERMS; r++) {
            double factor = r == pivot ? 0 : sums[r][pivot] / (sums[pivot][pivot] + 1e-30);
            for (int c = 0; c < TERMS; c++) sums[r][c] -= factor * sums[pivot][c];
        }
    double shown_v2 = 0; /* by a subset of the first columns, with no negative weight */
    for (int subset = 1; subset < 1 << SLOW; subset++) {
        double fit[SLOW + 1][SLOW + 1], ohms[SLOW] = {0};
        for (int r = 0; r <= SLOW; r++)
            for (int c = 0; c <= SLOW; c++) fit[r][c] = sums[r < SLOW ? r : VOLTS][c < SLOW ? c : VOLTS];
        for (int pivot = 0; pivot < SLOW; pivot++)
            for (int r = 0; r <= SLOW && subset >> pivot & 1; r++) {
                double factor = r == pivot ? 0 : fit[r][pivot] / (fit[pivot][pivot] + 1e-30);
                for (int c = 0; c <= SLOW; c++) fit[r][c] -= factor * fit[pivot][c];
            }
        for (int r = 0; r < SLOW; r++)
            if (subset >> r & 1) ohms[r] = fit[r][SLOW] / (fit[r][r] + 1e-30);
        double found_v2 = sums[VOLTS][VOLTS] - fit[SLOW][SLOW];
        if (lower(ohms[0], lower(ohms[1], ohms[2])) >= 0 && found_v2 > shown_v2) {
            shown_v2 = found_v2, trial.ohm = ohms[0] + 2 * (ohms[1] + ohms[2]);
            trial.fast_share = ohms[1] / trial.ohm, trial.slower_share = ohms[2] / trial.ohm;
        }
    }
    trial.left_v2 = higher(sums[VOLTS][VOLTS] - shown_v2, 0);
    return trial;
}

typedef struct {
    double evidence[FILTERS * DELAYS], variance_s2;
    long searches, skipped, trials;
} Chain;

static int is_due(Chain *chain) {
    int enough = chain->variance_s2 < square(SMALL_SKEW_S / 4) ? CONFIRMING_WINDOWS : FIRST_SEARCHES;
    return ++chain->skipped >= SEARCH_EVERY || chain->searches < enough;
}

/* A low-pass of the same lag stands in for a running mean, at about the same cost. */
static double smoothing_of(int row) {
    return row < LOW_PASSES ? SMOOTHINGS_S[row] : RUNNING_MEANS_S[row - LOW_PASSES] / 2;
}

/* The first search tries every chain. Later ones try only those that are still in the running. */
static void search(Chain *chain, const Frame *frames, double rated_ohm, double rated_f) {
    enum { CHAINS = FILTERS * DELAYS, ALIGNED = LOW_PASSES * DELAYS / 2 };
    const double prior = log(CHAINS * ALIGNED_SHARE / (1 - ALIGNED_SHARE));
    double *evidence = chain->evidence, least = higher(evidence[ALIGNED] + prior, 0) - HOPELESS;
    Knot knots[FRAMES];
    Trial trials[CHAINS], *best = trials;
    int tried[CHAINS], count = 0;
    for (int index = 0, row = -1; index < CHAINS; index++) {
        if (index != ALIGNED && evidence[index] <= least) continue;
        if (row != index / DELAYS) set_knots(frames, smoothing_of(row = index / DELAYS), knots);
        trials[count] = fit_delayed(frames, knots, DELAY_STEP_S * (index % DELAYS - DELAYS / 2));
        if (trials[count].left_v2 < best->left_v2) best = trials + count;
        tried[count++] = index;
    }
    double floor_v2 = square(CHAIN_MISFIT * higher(best->ohm, rated_ohm / 2)) * best->corners_a2;
    double likeness = chain->searches ? RECENT_WEIGHT : 1, top = -INFINITY;
    floor_v2 += CHAIN_MARGIN * best->left_v2 + 1e-30;
    for (int k = 0; k < count; k++) {
        double cost = log(hypot(trials[k].left_v2 / floor_v2, 1));
        double ratio = log(higher(trials[k].ohm / rated_ohm, LEAST_ESR));
        double fast = (trials[k].fast_share - FAST_PORE[0]) / FAST_PORE[1];
        double slower = (trials[k].slower_share - SLOWER_PORE[0]) / SLOWER_PORE[1];
        slower /= higher(trials[k].ohm * rated_f, 1);
        double oddness = lower(square(ratio / ESR_SPREADS[ratio > 0]) / 2 + ratio, 2 * SURE);
        oddness += (PORE_FREEDOM + 2) / 2 * log1p((square(fast) + square(slower)) / PORE_FREEDOM);
        cost = CHAIN_WEIGHT * cost + likeness * oddness;
        top = higher(top, evidence[tried[k]] = (1 - RECENT_WEIGHT) * evidence[tried[k]] - cost);
    }
    double total = 0, total_s2 = 0;
    for (int k = 0; k < count; k++) {
        int index = tried[k];
        double weight = exp((evidence[index] -= top) + prior * (index == ALIGNED));
        double lag_s = smoothing_of(index / DELAYS) + DELAY_STEP_S * (index % DELAYS - DELAYS / 2);
        total += weight, total_s2 += weight * square(lag_s);
    }
    chain->variance_s2 = total_s2 / total, chain->trials += count;
    chain->searches++, chain->skipped = 0;
}

typedef struct {
    double quantum, changes, fresh_s;
} Channel;

static inline void note(Channel *channel, double change, double time_s) {
    int changed = fabs(change) > 1e-9;
    channel->quantum = lower(channel->quantum, changed ? fabs(change) : INFINITY);
    channel->changes += changed, channel->fresh_s = changed ? time_s : channel->fresh_s;
}

/* found[2:5] gets what screening would go on to use, so that none of it is optimised away.
 * found[5:7] counts the searches, and the chains that they tried. */
void framed(long count, const double *time_s, const double *volts, const double *amps,
            const double *celsius, const double *ratings, double *found) {
    Fit fit;
    start(&fit, ratings);
    const Frame empty = {.low_a = INFINITY, .high_a = -INFINITY};
    const double rated_v = fit.rated_v, most_a = rated_v / fit.ohm;
    Frame frames[FRAMES] = {{0}}, *window = frames + CARRIED_FRAMES - 1, sum = empty;
    Channel voltage = {INFINITY}, current = {INFINITY};
    double start_s = time_s[1], charge_c = 0, last_change_a = 0, sum_c = 0;
    double usual_s = time_s[1] - time_s[0], edge_a = amps[0];
    Chain chain = {{0}};
    long closed = 0, windows = 0, doubtful = 0;
    window->time_s = time_s[0] - FRAME_S;
    for (long k = 1; k < count - 1; k++) {
        double step_s = time_s[k] - time_s[k - 1], a = amps[k], v = volts[k];
        if (!(step_s > 0.1 * usual_s && step_s <= 4 * usual_s + 0.25 && fabs(a) <= most_a &&
              fabs(v) <= 2 * rated_v && celsius[k] >= -70 && celsius[k] <= 160))
            doubtful++;
        usual_s += 0.1 * (step_s - usual_s);
        if (time_s[k] - start_s >= 0.999 * FRAME_S) {
            double share = 1 / sum.samples, next_edge_a = (a + amps[k - 1]) / 2;
            sum.time_s = start_s + sum.time_s * share;
            sum.amps *= share, sum.charge_c *= share, sum.volts *= share;
            sum.slope = (next_edge_a - edge_a) / sum.span_s, edge_a = next_edge_a;
            found[2] += sum.high_a - sum.low_a + sqrt(sum.jitter_a2 * share) + sum.turns;
            found[2] += voltage.fresh_s + current.fresh_s;
            window[++closed] = sum, sum = empty, start_s = time_s[k], sum_c += celsius[k];
            if (closed == NEW_FRAMES) {
                if (windows && is_due(&chain)) search(&chain, frames, ratings[1], ratings[0]);
                learn(&fit, window, sum_c / closed);
                if (++windows <= SETTLING_WINDOWS || windows % SOLVE_EVERY == 0) solve(&fit, found);
                memmove(frames, frames + NEW_FRAMES, CARRIED_FRAMES * sizeof *frames);
                closed = 0, sum_c = 0;
            }
        }
        double change_a = a - amps[k - 1], size_a = fabs(change_a), ahead_a = fabs(amps[k + 1] - a);
        double beside_a = higher(higher(fabs(last_change_a), ahead_a), size_a) - size_a;
        charge_c += 0.5 * (a + amps[k - 1]) * step_s;
        sum.time_s += time_s[k] - start_s, sum.span_s += step_s, sum.samples += 1;
        sum.amps += a, sum.charge_c += charge_c, sum.volts += v;
        sum.unseen_c2 += size_a * (size_a + 4 * beside_a) * step_s * step_s;
        sum.low_a = lower(sum.low_a, a), sum.high_a = higher(sum.high_a, a);
        sum.jitter_a2 += change_a * change_a, sum.turns += change_a * last_change_a < 0;
        note(&voltage, v - volts[k - 1], time_s[k]), note(&current, change_a, time_s[k]);
        last_change_a = change_a;
    }
    found[3] = voltage.quantum + current.quantum + voltage.changes + current.changes;
    found[4] = doubtful, found[5] = chain.searches, found[6] = chain.trials;
}

/* `rows`, unless NULL, gets each sample's filtered regressors and voltage, SIDE in a row. */
void classic(long count, const double *time_s, const double *volts, const double *amps,
             const double *celsius, const double *ratings, double *found, double *rows) {
    Fit fit;
    start(&fit, ratings);
    double slow[PADDED] = {[SIZE] = volts[0]}, row[PADDED] = {0}, factor[SIDE];
    double *raw = fit.raw, cold_at_s = time_s[0], solve_at_s = time_s[0];
    const double solve_every_s = SOLVE_EVERY * NEW_FRAMES * FRAME_S;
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
#pragma GCC unroll 27
        for (int r = 0; r < SIZE; r++) {
            double weighted = weight * row[r];
#pragma omp simd
            for (int c = r & ~3; c < PADDED; c++) fit.info[r][c] += weighted * row[c];
        }
        if (rows) memcpy(rows + k * SIDE, row, SIDE * sizeof *row);
        if (time_s[k] - solve_at_s >= solve_every_s) solve(&fit, found), solve_at_s = time_s[k];
    }
}
