"""Every tuning number of the signal path, with its unit and its reason.

A name without a unit is a share or a count. "Typical" is `Ratings.typical_a`, a heavy load, and
shares of voltage are of the rated voltage.
"""

# Evidence
SURE = 5.0  # standard deviations; a year has millions of windows, and none may pass by chance
PLAIN_SIGHT = 3.0  # standard deviations, for what is only weighed with other windows
DOUBTFUL = 3.0  # log-odds of one in twenty: enough to do without a few readings
RECENT_WEIGHT = 0.1  # of the newest item in a running mean: follows a change, and averages noise
SAME_FACTOR = 0.1  # two figures closer than this are the same, for telling faults from wear

# Clock
GAP_STEPS = 4  # usual steps; a lost sample or two is no gap
GAP_MARGIN_S = 0.25  # on top of that, for a busy host
LONG_GAP_S = 20.0  # any load may have come and gone in it, so it ends a window
LONGEST_GAP_S = 400 * 86400.0  # a longer one is a clock being set
BATCH_WIDTH = 0.1  # of the time between batches: stamps closer than that are one arrival
BATCH_EVIDENCE = 5  # takes three batches in a row, which chance does not give
SLIP_SCATTER = 0.25  # of the samples between two slips of a second: lost rows come less evenly
BATCH_MEMORY_S = 60.0  # averages arrival jitter away, and follows a drifting sample rate

# Frames and readings
WINDOW_S = 10.0  # holds a whole pulse, and is short beside an outage
WINDOW_FRAMES = 30  # at low sample rates a window lasts longer
CARRIED_S = 6.0  # of the window before: the longest delay, both ways, and a filter's settling
LEAST_POINTS = 4  # fewer cannot tell noise from signal
SLOW_STEP_S = 1.5  # samples further apart do not show a step's timing
SAME_READING = 1e-9  # volts or amperes: what rounding in a mean can change
HIGHEST_VOLTAGE = 2.0  # no cell holds more, either way round
COLDEST_C, HOTTEST_C = -70.0, 160.0  # beyond these it is a broken thermometer
THERMOMETER_PATIENCE_S = 30.0  # slow thermometers are read every few seconds
OLDEST_TEMPERATURE_S = 300.0  # a cell's temperature holds about that long

# The measuring chain
LONGEST_REFRESH_S = 2.5  # meters on CAN, Modbus and radio links refresh within it
REFRESH_EVIDENCE = 3  # changes in one window that show a period, or that there is none
CALM_PER_S = 0.03  # of typical: what noise moves between two slow readings, and few loads
STAMP_ERROR_S = 1e-6  # between three stamps: a float holds Unix time to a quarter of that
LINES_EVERY = 64  # windows: looking for them is costly, and a log has them throughout
LINE_EVIDENCE = 8  # corners; for a coarse sensor, each one more is a quarter as likely
LONGEST_DELAY_S = 1.1  # a little more than a slow link's second
DELAY_STEP_S = 0.05  # a cell's own fast pores blur anything finer
# The current's edges show its own filter more finely than a cell's pores let the voltage's be seen.
_OF_CURRENT_S = (-1.0, -0.8, -0.64, -0.52, -0.42, -0.33, -0.25, -0.18)
SMOOTHINGS_S = (*_OF_CURRENT_S, 0.0, 0.11, 0.22, 0.35, 0.5, 0.7, 1.0)
RUNNING_MEANS_S = (0.3, 0.4, 0.52, 0.66, 0.82, 1.0)  # of the voltage; a shorter is just a delay
LEAST_SMOOTHING_S = 0.08  # within a frame, a shorter filter is just a delay
ALIGNED_SHARE = 0.8  # of sites, beforehand: one chip reads both channels at most of them
PORE_TIMES_S = (0.12, 0.6, 3.0)  # enough to stand for a cell's pores while chains are tried
ESR_SPREADS = (0.35, 0.7)  # of its log, below and above rated: new cells have half, worn ones 4x
FAST_PORE = (0.15, 0.12)  # of the ESR in the first, and the spread: 5 to 21% in measured cells
SLOWER_PORE = (-0.04, 0.06)  # likewise, up to 8%; far faster and slower pores read as negative
PORE_TREND = 0.04  # of the ESR: how that pore changes over the range of voltage, as C does
TREND_WANDER = 0.2  # of the noise's variance, at each point: what a plain cell leaves unexplained
PORE_FREEDOM = 8.0  # degrees of freedom: few cells were measured, so the tails are long
CHAIN_MARGIN = 3.0  # a chain must fit this many times worse than the best, since real cells misfit
MOVES_MISFIT = 0.008  # of the voltage's changes: what a constant capacitance leaves unexplained
CHAIN_MISFIT = 0.08  # of a step: what interpolating between frames leaves unexplained
MOST_OVERSHOOT = 0.2  # of the current's travel: what half a step of the grid adds
CHAIN_WEIGHT = 4.0  # half the independent errors in a window, which has a few steps
HOPELESS = 14.0  # log-odds of one in a million: such a chain is tried only if no other fits
FAINT_LOAD = 0.15  # of the steps seen: hum or a charger's ripple may be all of a smaller one
FIRST_SEARCHES = 24  # windows, after which the chain is well known
SKEW_WINDOWS = 8  # with steps, before a skew is named: the first few often lean one way
SEARCH_EVERY = 128  # windows, from then on, unless the fit suffers
SLOWEST_EDGE_S = 0.9  # of lag: a slower edge is likelier the load's own than a filter's
RAMP_SKEWNESS = 0.25  # an edge has none behind a running mean, and 0.4 to 0.8 behind an RC filter
EDGE_END = 0.1  # of its steepest rise: what follows is as likely the load's own ramp
PULSE_FALL = (0.2, 2 / 3)  # of its rise, in slope and in size: a ripple falls back less
UNDONE_SHARE = 0.7  # of a filter on the current: the rest may be one of another shape on both
HIDDEN_LAG = 0.4  # of an edge: most sites that smooth both channels do so alike
MOST_HIDDEN_S = 0.18  # the slower an edge, the likelier that there is no filter at all
HELD_ROUGHNESS = 2.0  # of a step: a held channel is so far off near one that it must hardly count
RIPPLE_ROUGHNESS = 0.5  # of a ripple: aliased, it meets less than the ESR, or none of it
SKEW_PER_NOISE_S = 1.0  # what smoothing feigns, for a current whose noise equals its size
# Until a sharp step, only the current's noise speaks of the fast modes, and says that they are 0.
SMOOTH_LOAD_NOISES = 10.0  # so the voltage is taken to be this much noisier than that noise's echo
SMOOTH_LOAD_SHARE = 0.3  # and each window lets this much of the ESR move into each of them
SMALL_SKEW_S = 0.02  # too small to matter at one point

# Screening
SMALL_CURRENT = 0.03  # of typical: this much may be a sensor's offset, or go to balancing
IDLE_CURRENT = 0.01  # of typical: what a sensor reads with none, noise and a usual offset included
RESTING_CURRENT = 0.002  # of typical: a standby drain, which shows nothing
COARSEST_CURRENT = 0.05  # of the peak: a larger smallest change is the load's, not the sensor's
SMALL_VOLTAGE = 0.001  # less is within a cheap converter's error
NUMB_VOLTAGE = 0.01  # even the coarsest meter shows a change of this much
MOST_HUM = 0.005  # of voltage, from peak to peak: what long sense wires pick up
HUM_MARGIN = 3.0  # a slow wave does not average away as noise of its size would
HUM_KEPT = 0.75  # of its size, after each window between loads: a slow beat spans several
LEAST_NOISE = 1e-5  # of voltage, so that a noise-free log gets finite weights
NEAR_ZERO = 0.1  # of voltage: what a shorted cell reads under load
LASTING_JUMP = 0.3  # of voltage: no cell's charge changes that much unseen
RELAXATION_RATE = 0.003  # of voltage each second: no cell moves faster by itself
LEAST_ESR, MOST_ESR = 0.02, 100.0  # of rated: beyond them the units are wrong, not the cell
LEAST_CAPACITANCE, MOST_CAPACITANCE = 1 / 7, 4.0  # likewise
NEW_CAPACITANCE = 1.67  # of rated: no new cell has more
PLAIN_MISFIT = 0.06  # of the voltage: what a model without pores leaves unexplained
LEAST_ECHO = 0.1  # of the expected ESR: a real change of current moves the voltage by more
SURE_ECHO = 0.35  # the same once the ESR is measured: half of it shows at once, at the least
GLITCH_FRAMES = 3  # a relay's or a valve's kick is no longer
SLOW_STRIDE = 4  # frames: across so many, a smoothed step or noise shows most of its size
STEADY_NOISES = 3.5  # standard deviations within which a current counts as steady
SENSOR_MEMORY_SAMPLES = 500.0  # enough to know how often a sensor repeats itself
TIES_PER_REPEAT = 8.0  # noise meets its highest step again so much oftener than it repeats itself
FAULT_WINDOWS = 2  # to name a fault of a new installation; four times that with full trust
FULL_TRUST_S = 3600.0  # of load that agreed

# The model and its prior
MODES = 10  # two for each decade follow a fractional order within 0.1%
FAST_MODE_S = 1.2  # a faster mode has all but settled within the frames that are carried over
RELAXATION_TIMES_S = (5.0, 30.0, 200.0, 1500.0)  # together they follow an hour's relaxation
RELAXATION_SHARE = 0.03  # of an unseen swing of voltage that each of them may hold
MODE_SHARE = 0.01  # of 1/C for each mode: 2% a decade, or a fractional order of 0.99
MODE_SPREAD = 0.012  # narrow pores hold up to 8% of the capacitance in a decade
FAST_MODE_SPREAD = 0.1  # of the ESR: pores make up a third of it, over a few modes
OFFSET_SPREAD = 0.005  # of the peak current: an uncalibrated sensor's zero
UNZEROED = 4.0  # times that, once a Hall sensor's zero shows; more would explain a loose wire away
OWN_LAG_S = 0.03  # what modes faster than the bank amount to
BEND_SPREAD = 1.75  # of the curve's spread, as in measured cells
OHM_SLOPE_SPREAD = 0.15  # of the ESR, over the range of voltage
COLD_SPREADS = (0.9, 0.6, 0.4, 0.4)  # of the cold share's spread: its size, rate and two modes
COLD_ELASTANCE_SPREAD = 0.004  # cold takes a few percent of the capacitance at most

# The model's errors, as noise
STEP_ERROR = 0.002  # of the voltage that a step causes, which lasts
STEP_ROUGHNESS = 0.1  # of it at the next point, at low rates; a fifth of that at high ones
LAW_RIPPLE = 0.0011  # real capacitance ripples by 0.5% about its law, over 5% of the voltage
DRIFT_PER_ROOT_S = 2e-6  # of voltage: a converter's drift
FEIGNED_LOAD = 0.04  # of the peak current, crest to trough: hum or a wandering zero can feign it
ZERO_WANDER = 0.001  # of the peak current each root of a second: a Hall sensor's zero, at worst
ZERO_MARGIN = 3.0  # times the change that is seen, or many windows of wander would add up to a bias
MISSED_SHARE = 0.4  # of an unseen current, as error in the fast modes each root of a second
MISSED_FADES_S = 1.5  # as those modes do
NOISE_MARGIN = 1.5  # a window's noise is known no better
CORRELATED_FRAMES = 10  # the model's error changes slowly, so it hardly averages out

# Following change
TAIL_S = 60.0  # the recovery after a load shows the slow modes
DRIFT_PER_ROOT_DAY = (0.01, 0.003, 0.005)  # of ESR, 1/C and peak current: a life of a few years
DRIFT_STEP_S = 300.0  # so little drifts in this time that it is saved up
DRIFT_WEIGHT = 0.15  # of a sharp window, in following a faster drift
SHAPE_MEMORY_S = 365 * 86400.0  # on the calendar, besides `memory_s` of load
SHAPE_STEP = 0.02  # of a memory: forgetting is saved up, since it costs as much as a solve
SAVED_RELAXATION = 25.0  # times a converter's drift in information: loosening it is costly too
RELEASED_SHAPE = 0.3  # of the prior's variance: a sudden change alters the shape too
SUDDEN_ESR, SUDDEN_CAPACITANCE = 0.06, 0.04  # smaller changes are followed as drift
CONFIRMING_WINDOWS = 3  # one odd pulse spans two
DOUBTFUL_WINDOWS = 12  # for a change that may be missed current: screening has shown that by then
BYPASS_RATIOS = (1.5, 4.0)  # the most ESR that it adds for each 1/C: one-way, and two-way current
SETTLING_WINDOWS = 24  # after which the estimate is established
SOLVE_EVERY = 16  # windows, while they hold no news
POOR_MISFIT = 0.12  # of the voltage's changes: real cells leave under half of that
POOR_WINDOWS = 6  # that fit nothing, by which time a late or smoothed channel would be found
USEFUL_SHARPNESS = 0.05  # a window that knows a figure to 13% renews it
LOCKED_SCATTER = 0.05  # of the variance that steps at random times give

# Intervals, as standard deviations
WITHOUT_STEP = 0.15  # what a window without a step counts for, once the ESR rests on steps
RIPPLE_HZ = 15.0  # the strokes of a six-cylinder engine that is cranked at 300 rpm
USUAL_DISCORD = 0.15  # of the loads: a change or an odd pulse spoils no more
CAPACITANCE_FLOOR = 0.007  # a real cell reads 1 to 2% differently after another hold
RATE_ERROR = 0.02  # for each square of the decades from the heaviest load seen to the test
NOISE_DILUTION = 3.0  # of ESR for each share of noise: most steps are smaller than the peak
ROUNDING_AS_NOISE = 1 / 6  # of the ESR's drop: a deadband hides half its width of each step
ESR_FLOOR = 0.005  # the model's own error
COLD_LAW_ERRORS = (0.07, 0.02)  # of ESR and capacitance, for each share of ESR that cold adds
COLD_SHARE_ABOVE = 0.045  # cells are seldom far worse in the cold than the usual law, often better
ESR_PER_DECADE = 0.15  # above the band that the samples show
WIDEST_CAPACITANCE, WIDEST_ESR = 0.25, 0.5  # a vaguer figure is not worth publishing
