"""The INFO, FILTER and FORMAT fields that calls are written with."""

from gapwalk import __version__
from gapwalk.model.gap import Status

ABSENT, BAD_SITE, UNSUPPORTED = "Absent", "BadSite", "Unsupported"
STATUS_FILTERS = {
    Status.OPEN: "NotTried",
    Status.NO_PATH: "NoPath",
    Status.NO_READS: "NoReads",
    Status.NO_ANCHOR: "NoAnchor",
    Status.AMBIGUOUS: "Ambiguous",
    Status.FILLED: "Ambiguous",  # but with a sequence that cannot stand for this ALT
    Status.UNSUPPORTED: UNSUPPORTED,
    Status.OVER_BUDGET: "OverBudget",
}
FILTERS = {
    ABSENT: "No sample carries an insertion here",
    BAD_SITE: "The site contradicts the reference",
    "NotTried": "The gap table has no result for the site",
    "NoPath": "No path of a fitting length joins the flanks",
    "NoReads": "No reads at the site",
    "NoAnchor": "A flank is too short to anchor a path",
    "Ambiguous": "Several sequences fit the reads",
    UNSUPPORTED: "The reads do not carry the best path",
    "OverBudget": "The search ran out of its budget",
}
SITE_LINES = [
    f"##gapwalk={__version__}",
    '##ALT=<ID=INS,Description="Insertion of unknown sequence">',
    '##INFO=<ID=SVTYPE,Number=1,Type=String,Description="Type of structural variant">',
    '##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="Length of ALT less that of REF; an estimate if symbolic">',
    '##INFO=<ID=SAFE,Number=A,Type=Float,Description="Share of the assembled bases that are safe">',
    '##INFO=<ID=CONF,Number=A,Type=Float,Description="Chance that the assembled sequence is right">',
    *(f'##FILTER=<ID={name},Description="{about}">' for name, about in FILTERS.items()),
]
SAMPLE_KEYS = ("GT", "GQ", "AD", "DP", "PL")
SAMPLE_LINES = [
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
    '##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Genotype quality">',
    '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads or pairs that fit only this allele">',
    '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Reads or pairs that tell the alleles apart">',
    '##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Phred-scaled genotype likelihoods">',
]
