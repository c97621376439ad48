"""Log likelihood ratios for the ranges in likelihood.EDGES. Written by tests/bench/spans_fit.py."""

LOG_RATIOS = {
    "overlap": (-1.54, -0.94, -0.95, -0.57, -0.66, -0.35, 0.06, 0.7),
    "identity": (2.06, 1.27, 0.12, -2.16, -2.17, -3.43),
    "end_to_end": (-2.5, -2.32, -1.27, -1.29, -0.35, 1.27),
    "pairs": (-3.69, -1.3, -0.22, 0.48, 1.62, 1.98),
}
STANDARD_THRESHOLD = -0.75
STANDARD_MEAN = 2.26
LOG_PRIOR_ODDS = 2.64
