"""Log likelihood ratios for the ranges in likelihood.EDGES. Written by tests/bench/spans_fit.py."""

LOG_RATIOS = {
    "overlap": (-1.55, -1.11, -0.99, -0.62, -0.81, -0.28, 0.23, 0.61),
    "identity": (1.57, 1.59, -0.28, -1.82, -2.18, -3.03),
    "end_to_end": (-2.58, -2.18, -1.34, -1.02, -0.07, 1.22),
    "pairs": (-3.9, -1.4, -0.02, 0.64, 5.64, 7.31),
}
STANDARD_THRESHOLD = -1.28
STANDARD_MEAN = 1.75
LOG_PRIOR_ODDS = 2.27
