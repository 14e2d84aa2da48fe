"""Takes an index that already exists in place of the inputs."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from panbwt._api.figures import finished
from panbwt._api.summary import Summary
from panbwt._arrays import Ints
from panbwt._index.version1 import converted
from panbwt._runtime import container
from panbwt._runtime.container import INDEX, Container
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Output


def summary_of_index(
    facts: dict[str, Any], arrays: Mapping[str, Ints], context: Context
) -> Summary:
    sequences, genomes = len(arrays["offsets"]) - 1, arrays["genomes"].tobytes().count(b"\n")
    figures: dict[str, Any] = {field.name: 0 for field in fields(Summary)}
    figures |= {"sequences": sequences, "letters": facts["size"] - sequences, "covered": 1.0}
    figures |= {"threads": context.threads, "both_strands": facts["both_strands"], "matches": None}
    return finished(replace(Summary(**figures), genomes=genomes), facts["runs"], context)


def upgrade_index(path: str, output: Output, context: Context) -> Summary:
    """Write it in today's format."""
    file = Container(path, INDEX)
    if file.version == 1:
        facts, arrays = converted(file, context)
    else:
        facts, arrays = file.facts, {name: file.array(name) for name in file.sizes}
    container.write(output, INDEX, facts, arrays, context)
    return summary_of_index(facts, arrays, context)
