"""What users look at: a filled gap table as one HTML page, and the reads behind its fills as BAM."""
