"""Log likelihood ratios for the ranges in likelihood.EDGES. Written by tests/bench/spans_fit.py."""

LOG_RATIOS = {
    "overlap": (-2.25, -1.41, -1.39, -0.96, -0.97, -0.3, 0.44, 1.47),
    "identity": (1.7, 1.27, -0.64, -2.68, -5.18, -4.62),
    "end_to_end": (-3.3, -2.33, -1.19, -0.19, 1.0, 2.17),
    "pairs": (-3.9, -1.4, 0.0, 0.66, 6.79, 8.39),
}
THRESHOLD = -2.57
LOG_PRIOR_ODDS = 1.68
WEIGHTS = {"constant": 0.0, "log_odds": 1.0, "misfit": -0.5, "spread": -0.5}
ERROR_SCALE = 1.0
