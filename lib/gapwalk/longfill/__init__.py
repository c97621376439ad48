"""Filling gaps from contigs and long reads: GMcloser's choice of alignments, and a consensus of the chosen."""
