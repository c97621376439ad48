LOG_RATIOS = {
    "overlap": (-4, -3, -2, -1, 0, 1, 1, 1),
    "identity": (0.5, 0, 0, -1, -2, -3),
    "end_to_end": (-4, -3, -2, -1, 0, 1),
    "pairs": (-4, -3, -1, 0, 1, 2),
}
STANDARD_THRESHOLD = -1.0
STANDARD_MEAN = 2.0
LOG_PRIOR_ODDS = 2.0
