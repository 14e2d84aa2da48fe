"""Takes an index that already exists in place of the inputs."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from panbwt._alphabet import alphabet_in
from panbwt._api.figures import finished
from panbwt._api.plan import Plan
from panbwt._api.summary import Summary
from panbwt._arrays import Ints
from panbwt._errors import UsageError
from panbwt._index.version1 import converted
from panbwt._runtime import container
from panbwt._runtime.container import INDEX, Container
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Output


def require_unchanged(path: str, facts: dict[str, Any], plan: Plan) -> None:
    """Refuse options that would have made another index."""
    alphabet = alphabet_in(facts)
    adds_strand = plan.both_strands and not facts["both_strands"]
    cleans = alphabet.cleaning.joined(plan.cleaning) != alphabet.cleaning
    changes_letters = cleans or plan.alphabet not in (None, alphabet)
    if adds_strand or changes_letters or plan.prefix or plan.name_by_file or plan.genome_per_folder:
        raise UsageError(f"{path}: an index is taken as it is; to change it, index its sequences")


def summary_of_index(
    facts: dict[str, Any], arrays: Mapping[str, Ints], context: Context
) -> Summary:
    sequences, genomes = len(arrays["offsets"]) - 1, arrays["genomes"].tobytes().count(b"\n")
    figures: dict[str, Any] = {field.name: 0 for field in fields(Summary)}
    figures |= {"sequences": sequences, "letters": facts["size"] - sequences, "covered": 1.0}
    figures |= {"threads": context.threads, "both_strands": facts["both_strands"], "matches": None}
    return finished(replace(Summary(**figures), genomes=genomes), facts["runs"], context)


def upgrade_index(path: str, output: Output, plan: Plan) -> Summary:
    """Write it in today's format."""
    file, context = Container(path, INDEX), plan.context
    require_unchanged(path, file.facts, plan)
    if file.version == 1:
        facts, arrays = converted(file, context)
    else:
        facts, arrays = file.facts, {name: file.array(name) for name in file.sizes}
    container.write(output, INDEX, facts, arrays, context)
    return summary_of_index(facts, arrays, context)
