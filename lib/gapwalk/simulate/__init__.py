"""A small simulated data set with an input for every command. The manual runs on it, and so does gapwalk compile."""
