"""Writes (name, letters) pairs as annotators do."""

import io

from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqFeature import SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord


def _by_biopython(records, form):
    out = io.StringIO()
    for name, letters in records:
        record = SeqRecord(Seq(letters), name, name.split(".")[0], "A genome; ORIGIN >unknown")
        record.annotations["molecule_type"] = "DNA"
        notes = {"translation": ["ORIGINSQ" * 20]}
        record.features.append(SeqFeature(SimpleLocation(0, 1), "CDS", qualifiers=notes))
        SeqIO.write(record, out, form)
    return out.getvalue().encode()


def genbank(records):
    return _by_biopython(records, "genbank")


def embl(records):
    return _by_biopython(records, "embl")


def gff(records):
    lines = ["##gff-version 3", *(f"##sequence-region {n} 1 {len(s)}" for n, s in records)]
    lines += [f"{name}\tx\tCDS\t1\t1\t.\t+\t0\tID=a;note=5'>3'" for name, _ in records]
    lines += ["##FASTA", *(f">{name}\n{letters}" for name, letters in records)]
    return "".join(line + "\n" for line in lines).encode()
