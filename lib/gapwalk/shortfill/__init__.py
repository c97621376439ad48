"""Filling gaps from short reads."""
