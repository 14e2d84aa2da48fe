"""What VCF 4.4 allows is read, and what cannot be read is refused with its place and field."""

import gzip
import os
import subprocess

import pytest
from helpers import bgzf, bwt_of, load, records_in, refusal, run, save, warnings_of
from variant_cases import with_bcftools

import panbwt

pytestmark = pytest.mark.filterwarnings("ignore:.*(are skipped|are taken)")
TEXT = "GATTACAGGCATTCAGCTAA"
DECLARED = """##contig=<ID=c>
##INFO=<ID=END,Number=1,Type=Integer,Description="It has ,ID=x> in it">
##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
"""


def vcf(*rows, samples=("A",), version="4.4", declared=""):
    """A row has POS, REF, ALT, INFO, FORMAT and the calls, parted by blanks; CHROM is c."""
    lines = ["\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples])]
    for row in rows:
        position, old, new, *rest = row.split(" ")
        lines.append("\t".join(["c", position, ".", old, new, ".", "PASS", *rest]))
    text = f"##fileformat=VCFv{version}\n{declared}" + "".join(line + "\n" for line in lines)
    return text.encode(errors="surrogateescape")


@pytest.fixture(autouse=True)
def reference(in_scratch_folder):
    save("ref.fa", f">c\n{TEXT}\n".encode())


def letters_of(data, **options):
    return [row[1] for row in records_in(save("in.vcf", data), reference="ref.fa", **options)]


def without(start, count):
    return TEXT[:start] + TEXT[start + count :]


SUBSTITUTED = "GAC" + TEXT[3:]
SITES = [
    ("3 N <DEL> END=8 GT 1|1", [without(3, 5)] * 2),
    ("3 T <DEL> SVLEN=5 GT 1|1", [without(3, 5)] * 2),
    ("3 T <DEL:ME:ALU> SVLEN=-5 GT 1", [without(3, 5)]),
    ("5 A <DEL>,<DEL> SVLEN=3,10;END=15 GT 1|2", [without(5, 3), without(5, 10)]),
    ("5 A C,<DEL> SVLEN=.,300;END=305 GT 0|2", [TEXT, TEXT[:5]]),
    ("3 TTA <DEL> . GT 1", [without(3, 2)]),
    ("5 A <DEL>,<*> END=7 GT 1|2", [without(5, 2), TEXT]),
    ("3 NN NNCC . GT 1", [TEXT[:3] + "NCC" + TEXT[4:]]),
    ("3 N NCC . GT 1", [TEXT[:3] + "CC" + TEXT[3:]]),
    ("3 t c . GT 1", [SUBSTITUTED]),
    ("0 N .[c:5[ . GT 0", [TEXT]),
    ("0 N <DEL> SVLEN=2 GT 1", [without(0, 2)]),
    ("21 N ]c:5]. . GT 0", [TEXT]),
    ("3 T C . GT:DP 1/0/1:7", [SUBSTITUTED, TEXT, SUBSTITUTED]),
    ("3 T . . GT 0", [TEXT]),
]


@pytest.mark.parametrize("version", ["4.2", "4.4"])
@pytest.mark.parametrize(("row", "expected"), SITES)
def test_sites(row, expected, version):
    assert letters_of(vcf(row, version=version)) == expected


@with_bcftools
@pytest.mark.parametrize(("row", "expected"), SITES)
def test_sites_as_bcftools_writes_them_in_bcf(row, expected):
    text = vcf(row, version="4.2", declared=DECLARED)
    done = subprocess.run(["bcftools", "view", "-Ob"], input=text, capture_output=True, check=True)
    assert letters_of(done.stdout) == expected


def test_svlen_outranks_end_only_since_4_4():
    row = "3 T <DEL> SVLEN=2;END=8 GT 1"
    assert letters_of(vcf(row)) == [without(3, 2)]
    assert letters_of(vcf(row, version="4.3")) == [without(3, 5)]


PLAIN = vcf("3 T C . GT 0|1")


@pytest.mark.parametrize(
    "data",
    [
        vcf("3 T C . GT |0|1"),
        vcf("3 T C . GT /0|1", declared=DECLARED),
        vcf("3 T C DP=2.5;X GT:DP 0|1:2.5", declared=DECLARED),
        vcf("3 T C . DP:GT 4:0|1"),
        vcf("3 T C . GT 0|1", "4 T C . GT ", "5 A C . DP:GT 4"),
        PLAIN + b"\n \n",
        PLAIN.replace(b"\n", b"\n\n"),
        PLAIN.replace(b"\n", b"\r\n"),
        PLAIN.replace(b"\n", b" \t\n"),
        b"\xef\xbb\xbf" + PLAIN,
        PLAIN.partition(b"\n")[2],
    ],
)
def test_ways_to_write_one_call(data):
    assert letters_of(data) == [TEXT, SUBSTITUTED]


@pytest.mark.parametrize("alphabet", ["letters", "dna"])
def test_ref_has_a_base_where_the_reference_is_ambiguous(alphabet):
    save("ref.fa", b">c\nGRTYA\n")
    data = vcf("2 A T . GT 1", "4 C G . GT 1")
    assert letters_of(data, alphabet=alphabet) == ["GTTGA"]
    assert panbwt.write_movi("in.vcf", "d", "ref.fa").changed_letters == 0
    with pytest.raises(panbwt.Error, match="REF is C, and the reference has R"):
        letters_of(vcf("2 C T . GT 1"))


def test_a_haplotype_with_several_pages_of_edits():
    save("ref.fa", b">c\n" + b"A" * 200 + b"\n")
    rows = [f"{n + 1} A C . GT 1|{n % 2}" for n in range(200)]
    assert letters_of(vcf(*rows)) == ["C" * 200, "AC" * 100]


def test_any_slash_makes_a_call_unphased():
    save("in.vcf", vcf("3 T C . GT 0|0/1"))
    (warning,) = warnings_of("build", "-r", "ref.fa", "in.vcf", "-o", "x")
    assert "1 heterozygous calls are unphased" in warning


def test_names_are_bytes_and_have_no_syntax():
    samples, path = ("a,1", "^b", "Caf\udce9"), os.fsdecode(b"\xe9.vcf")
    save(path, vcf("3 T C . GT 1|0 0|1 1", samples=samples))
    run("index", "-r", "ref.fa", path, "--samples-file", save("s", b"Caf\xe9\na,1\n"), "-o", "i")
    expected = [b">Caf\xe9#1#c", SUBSTITUTED, b">a,1#1#c", SUBSTITUTED, b">a,1#2#c", TEXT]
    found = run("extract", "i").stdout.split()
    assert [word if word.startswith(b">") else word.decode() for word in found] == expected


def test_samples_that_get_one_name_are_told_of():
    with pytest.warns(match="'a b' and 'a_b' get one name"):
        panbwt.build(save("x", vcf("3 T C . GT 1 0", samples=["a b", "a_b"])), "ref.fa")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (vcf("x T C . GT 1"), "line 3: POS is 'x'"),
        (vcf("-1 T C . GT 1"), "line 3: POS is '-1'"),
        (vcf("3 - C . GT 1"), "line 3: c:3: REF is '-'"),
        (vcf("22 N C . GT 0"), "c:22: REF is N, and the reference has ended"),
        (vcf("0 A C . GT 0"), "c:0: REF is A, and the reference has not begun"),
        (vcf("3 T C, . GT 1"), "c:3: ALT has an empty allele"),
        (vcf("3 T C . GT 1|"), "c:3: '1|' has no GT such as 0|1 (sample 'A')"),
        (vcf("3 T C . GT 1.0"), "'1.0' has no GT"),
        (vcf("3 T C . GT 1 1"), "c:3: it has 11 columns, and the #CHROM line has 10"),
        (vcf("3 T C . DP 7"), "it has no genotypes (GT)"),
        (vcf("3 T C"), "line 3: it has 7 columns"),
        (vcf("3 T <DEL>,<DEL:ME> END=8 GT 1"), "the allele <DEL> cannot be applied"),
        (vcf("0 N C . GT 1"), "the allele C cannot be applied"),
        (vcf("3 T <DUP> SVLEN=2 GT 1"), "the allele <DUP> cannot be applied"),
        (PLAIN * 2, "line 4: a header line among the records"),
        (PLAIN.replace(b"\t", b" "), "column 1 of its #CHROM line"),
        (vcf(samples="AA"), "names the sample 'A' twice"),
        (gzip.compress(PLAIN[:-3]), "truncated: its last line has no end"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_place_and_the_field(data, words):
    with pytest.raises(panbwt.Error, match=r"^in\.vcf") as error:
        letters_of(data)
    assert words in str(error.value)
    assert "damaged" not in str(error.value)


def test_a_sample_has_the_contigs_of_the_files_that_name_it():
    save("ref.fa", f">c\n{TEXT}\n>Y\nTTGACC\n".encode())
    save("c.vcf", vcf("3 T C . GT 0|1 1|1", samples="MF"))
    save("Y.vcf", vcf("3 G A . GT 1", samples="M").replace(b"\nc", b"\nY"))
    male = [("M#1#c", TEXT), ("M#1#Y", "TTAACC"), ("M#2#c", SUBSTITUTED)]
    female = [("F#1#c", SUBSTITUTED), ("F#2#c", SUBSTITUTED)]
    for inputs in ["c.vcf", "Y.vcf"], ["Y.vcf", "c.vcf"]:
        assert records_in(inputs, reference="ref.fa") == male + female
        assert records_in(inputs, reference="ref.fa", samples=["F"]) == female
        assert records_in(inputs, reference="ref.fa", region="Y") == male[1:2]
    build = "build", "-r", "ref.fa", "c.vcf", "-o", "x"
    assert "no sequences" in refusal(*build, "Y.vcf", "--samples", "F", "--region", "Y")

    save("Y.vcf", vcf(samples="M", declared="##contig=<ID=Y>\n"))
    assert warnings_of(*build, "Y.vcf") == []
    assert load("x") == bwt_of([TEXT, "TTGACC", SUBSTITUTED, "TTGACC", SUBSTITUTED, SUBSTITUTED])
    assert "such as 'Y', are not mentioned" in warnings_of(*build)[0]


def test_a_path_through_a_link_and_back():
    os.makedirs("far/inner")
    os.symlink("far/inner", "link")
    save("x.vcf", vcf("3 T G . GT 1"))
    save("far/x.vcf", vcf("3 T C . GT 1"))
    assert records_in("link/../x.vcf", reference="ref.fa") == [("A#1#c", SUBSTITUTED)]


def test_a_record_with_no_genotypes_is_passed_over():
    with pytest.warns(match="1 records with no genotypes"):
        assert letters_of(vcf("1 G C . DP 7", "3 T C . GT 1")) == [SUBSTITUTED]


@with_bcftools
@pytest.mark.parametrize(("kind", "value"), [("Float", "-5.0"), ("Float", "5"), ("String", "-5")])
def test_a_length_of_any_type_in_vcf_and_bcf(kind, value):
    declared = DECLARED.replace("Number=.,Type=Integer", f"Number=.,Type={kind}")
    data = vcf("1 G C . DP 7", f"3 T <DEL> SVLEN={value} GT 1", declared=declared)
    as_bcf = subprocess.run(["bcftools", "view", "-Ob"], input=data, capture_output=True).stdout
    assert letters_of(data) == letters_of(as_bcf) == [without(3, 5)]


def test_the_advice_on_a_cut_file_is_not_to_pipe_it():
    save("in.vcf.gz", bgzf(vcf("3 T C . GT 1"))[:-28])
    assert "pipe" not in refusal("build", "-r", "ref.fa", "in.vcf.gz", "-o", "x")


@pytest.mark.parametrize("allele", "ACT")
def test_a_substitution_deep_in_a_tandem_repeat(allele):
    text = "ACGTTGCATGACCAGT" * 300
    save("ref.fa", f">c\n{text}\n".encode())
    data = vcf(f"4003 G {allele} . GT 0|1", "4500 T A . GT 1|1")
    last = text[:4499] + "A" + text[4500:]
    expected = [last, last[:4002] + allele + last[4003:]]
    assert bytes(panbwt.build(save("in.vcf", data), "ref.fa")) == bwt_of(expected)
