"""The exact path length problem, and the fills that follow from it."""
