"""VCF and BCF files become haplotypes, each a list of edits of the reference.

    header.py → records.py → vcf_kernel.pyx or bcf_kernel.pyx → sites.pyx → carriers.pyx

Start at consensus.py, which runs those in order.
"""
