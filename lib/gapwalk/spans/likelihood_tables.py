"""Log likelihood ratios for the ranges in likelihood.EDGES. Written by tests/bench/spans_fit.py."""

LOG_RATIOS = {
    "overlap": (-1.24, -1.02, -0.93, -0.44, -0.87, -0.44, 0.03, 1.08),
    "identity": (1.95, 0.82, -0.33, -1.46, -1.41, -1.71),
    "end_to_end": (-2.17, -2.02, -0.81, -0.14, 0.44, 1.4),
    "pairs": (-3.9, -1.4, -0.02, 0.64, 5.64, 7.31),
}
STANDARD_THRESHOLD = -1.56
STANDARD_MEAN = 1.90
LOG_PRIOR_ODDS = 2.34
