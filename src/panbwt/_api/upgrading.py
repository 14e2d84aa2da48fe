"""Writes an index that already exists in today's format."""

from dataclasses import fields
from typing import Any

from panbwt._alphabet import alphabet_named
from panbwt._api.figures import finished
from panbwt._api.plan import Plan
from panbwt._api.summary import Summary
from panbwt._errors import UsageError
from panbwt._index.version1 import converted
from panbwt._runtime import container
from panbwt._runtime.container import INDEX, Container
from panbwt._runtime.outputs import Output


def upgrade_index(path: str, output: Output, plan: Plan) -> Summary:
    file, context = Container(path, INDEX), plan.context
    facts, alphabet = file.facts, alphabet_named(file.facts["alphabet"])
    adds_strand = plan.both_strands and not facts["both_strands"]
    if adds_strand or plan.alphabet not in (None, alphabet) or plan.prefix or plan.name_by_file:
        raise UsageError(f"{path}: an index is only converted; to change it, index its sequences")
    if file.version == 1:
        facts, arrays = converted(file, context)
    else:
        arrays = {name: file.array(name) for name in file.sizes}
    container.write(output, INDEX, facts, arrays, context)

    sequences = len(arrays["offsets"]) - 1
    figures: dict[str, Any] = {field.name: 0 for field in fields(Summary)}
    figures |= {"sequences": sequences, "letters": facts["size"] - sequences, "covered": 1.0}
    figures |= {"threads": context.threads, "both_strands": facts["both_strands"]}
    return finished(Summary(**figures), facts["runs"], context)
