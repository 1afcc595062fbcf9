"""The model's coefficients, by their place in the information matrix.

The first ten are the weights of a bank of `kernels.fractional`, at 0.75 UR and 25 °C. With
u = V/UR - 0.75 and h = exp(-rate·(T - 25)) - 1, each coefficient multiplies what is noted here.
"""

OHM = 0  # the current, i
MODES = 8  # places 1 to 8: the current through each mode's low-pass
ELASTANCE = 9  # charge
OFFSET = 10  # time: the current sensor's offset, and leakage
LAG = 11  # di/dt: skew between the channels, and modes faster than the bank
SLOPE = 12  # charge weighted by u
CURVE = 13  # charge weighted by u²
BEND = 14  # charge weighted by u³: real cells' capacitance peaks near 0.8 UR
OHM_SLOPE = 15  # i·u
# How this cell departs from the usual temperature law.
COLD_OHM = 16  # h·i
COLD_RATE = 17  # h·i·(T + 20)/45
COLD_FAST = 18  # h·(a fast mode)
COLD_SLOW = 19  # h·(a slower mode)
COLD_ELASTANCE = 20  # h·charge
SIZE = 21
SIDE = SIZE + 1  # the voltage follows, as a last row and column

BANK = MODES + 2
SHARED = 12  # the regressors before this place are the same for every cell of a string
MEASURED = 16  # those before this place vary within a window; the rest are multiples of them
