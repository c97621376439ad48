"""Chains of the filters, as the commands and the Python API run them."""
