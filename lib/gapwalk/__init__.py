"""Close gaps in genome assemblies; assemble and genotype insertions."""

__version__ = "0.1.0"
