"""What `write_index` does besides the stages."""

from collections import Counter
from dataclasses import fields
from typing import Any

from panbwt._alphabet import alphabet_named
from panbwt._api.plan import Plan
from panbwt._api.summary import Summary
from panbwt._arrays import Ints, as_strings
from panbwt._errors import UsageError, warn
from panbwt._index.making import Contents
from panbwt._index.tables import check_size
from panbwt._index.version1 import converted
from panbwt._native.text import names_of
from panbwt._parse.tokens import Parse
from panbwt._runtime.container import INDEX, Container
from panbwt._sequences.namesakes import warn_of_merged_genomes


def _warn_of_repeats(parse: Parse) -> None:
    names = as_strings(names_of(parse.headers, 1))
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        hint = "; --name-by-file puts each file's name before its sequences' names"
        helps = len(parse.origins) > 1 and not all(origin.named for origin in parse.origins)
        warn(
            f"{count:,} sequences are named {name!r}, so locate and extract cannot tell them apart"
            + (hint if helps else "; --name-by-file helps only if they are in different files")
        )


def contents_of(parse: Parse) -> Contents:
    check_size(parse.size)
    _warn_of_repeats(parse)
    warn_of_merged_genomes(parse.headers, parse.origins)
    options = parse.reference.alphabet, parse.reference.both_strands
    return Contents(*options, parse.sequence_offsets(), parse.headers, parse.origins)


def upgraded(path: str, plan: Plan) -> tuple[Summary, tuple[dict[str, Any], dict[str, Ints]]]:
    """An index's figures, and its facts and arrays in today's format."""
    file = Container(path, INDEX)
    facts, alphabet = file.facts, alphabet_named(file.facts["alphabet"])
    changes = plan.both_strands > facts["both_strands"] or plan.alphabet not in (None, alphabet)
    if changes or plan.prefix or plan.name_by_file:
        raise UsageError(f"{path}: an index is only converted; to change it, index its sequences")
    if file.version == 1:
        facts, arrays = converted(file, plan.context)
    else:
        arrays = {name: file.array(name) for name in file.sizes}
    sequences = len(arrays["offsets"]) - 1
    figures: dict[str, Any] = {field.name: 0 for field in fields(Summary)}
    figures |= {"sequences": sequences, "letters": facts["size"] - sequences, "covered": 1.0}
    figures |= {"threads": plan.context.threads, "stage_seconds": plan.context.stage_seconds}
    return Summary(**figures | {"both_strands": facts["both_strands"]}), (facts, arrays)
