"""Scaffolding by maximum likelihood, after SILP2 (Lindsay, Salooti, Mandoiu and Zelikovsky, 2014)."""
