"""What screening hands to the estimator: a window of frames, and what is wrong with it.

A frame is the mean of about 0.2 s of samples. Averaging commutes with a linear model, so nothing
in the band of interest is lost, and the cost of the fit does not grow with the sample rate.
"""

from kernels.arrays import record_type

# Faults, as bits.
SPIKES = 1 << 0
GAP = 1 << 1
CLOCK = 1 << 2
UNITS = 1 << 3
CLIPPED = 1 << 4
STUCK = 1 << 5
OPEN = 1 << 6
SIGN = 1 << 7
NO_TEMPERATURE = 1 << 8
POOR_FIT = 1 << 9
SKEW = 1 << 10
GAIN = 1 << 11

MIN_FRAMES = 8  # fewer cannot tell noise from signal

FRAME = record_type(
    time_s=float,
    span_s=float,
    samples=float,
    current_a=float,
    charge_c=float,
    slope_a_per_s=float,
    unseen_c2=float,  # variance of the charge, since a step can fall anywhere between two samples
    low_a=float,
    high_a=float,
    repeats=float,  # samples whose current equals the one before
    turns=float,  # samples at which the current changes direction
    after_gap=bool,
    bad=bool,  # the current cannot be trusted
)

# One measured voltage: a cell, or a module measured as a whole.
CHANNEL = record_type(
    # The sample last accepted, the one being judged, and the one after it.
    last_v=float,
    held_v=float,
    next_v=float,
    sum_v=float,
    quantum_v=float,  # the smallest change seen
    spike_v=float,  # a smaller excursion is noise
    skew_s=float,  # as the source states it
    # Of the window.
    mean_v=float,
    noise_v=float,  # of one frame
    dithered=bool,  # the noise is enough to average rounding away
    celsius=float,  # the last known; NaN if none ever was
    celsius_age_s=float,
    faults=int,
    usable=bool,
    moved=bool,
    # Faults that last until there is evidence that they are over.
    standing=int,
    stuck_v=float,
    rail_v=float,  # where it last stuck
    jump_v=float,
    leads=bool,
)

SCREEN = record_type(
    # Settings. The ratings are a channel's.
    rated_v=float,
    rated_ohm=float,
    rated_f=float,
    typical_a=float,  # a heavy load for this cell
    frame_s=float,
    taps=bool,
    # The clock.
    elapsed_s=float,
    shift_s=float,  # elapsed_s less the samples' own time
    usual_step_s=float,
    # The sample last accepted, and the one being judged.
    started=bool,
    last_s=float,
    last_a=float,
    last_change_a=float,
    charge_c=float,
    holding=bool,
    held_s=float,
    held_a=float,
    held_bad=bool,
    rejected_run=int,
    used=int,
    skipped=int,
    # The frame and the window being filled. Frame 0 is the last of the window before.
    frame_start_s=float,
    edge_a=float,
    frames=int,
    full=bool,
    # The current sensor's character.
    seen=float,
    repeat_share=float,
    turn_share=float,
    flat_run=float,
    spike_a=float,
    rails_a=(float, 2),  # where it clips, below and above
    plateaus_a=(float, 2),  # where it last sat exactly, at a window's lowest and highest
    # Of the window.
    faults=int,
    span_s=float,
    mean_a=float,
    noise_a=float,
    stepped=bool,  # the current changed by more than its noise
    bend_a=float,  # its largest second difference, over one frame or four
    loaded=bool,
    after_gap=bool,  # a long one
    revisits=int,  # 1 and 2 as bits: the current came back to the low or the high plateau
)

THERMOMETER = record_type(older_c=float, old_c=float, celsius=float, sum_c=float, readings=float)
