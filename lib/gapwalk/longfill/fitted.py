"""The fitted numbers of scoring.py. Written by tests/bench/long_fit.py."""

LOG_RATIOS = {
    "overlap": (-1.21, -0.98, -1.47, -1.37, -1.02, -0.66, 1.03, 3.53),
    "identity": (1.28, -0.58, -2.5, -3.5, -4.54, -5.02),
    "end_to_end": (-3.31, -2.67, -1.59, -0.25, 1.67, 3.59),
    "pairs": (-2.69, -1.04, 0.05, 0.64, 1.97, 4.58),
}
THRESHOLD = -3.06
LOG_PRIOR_ODDS = 1.26
WEIGHTS = {"constant": 2.52, "log_odds": 0.54, "misfit": -2.0, "spread": 0.1}
ERROR_SCALE = 1.0
