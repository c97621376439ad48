"""A filled gap table as one HTML page."""
