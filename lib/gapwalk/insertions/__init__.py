"""Finding, assembling and genotyping insertions. pipelines/insert.py runs the steps in this order.

signals, discovery                    candidate sites from a sample's mappings
sites, loci                           records as rows of a gap table, and as loci
samples, long_samples                 each sample's haplotypes, by the two fillers
cohort, haplotypes, alleles           the alleles of all samples
genotyping, genotypes                 each sample's genotype, from junctions, length_evidence and subreads too
calling, vcf_output                   which record shows which allele, and its text
"""
