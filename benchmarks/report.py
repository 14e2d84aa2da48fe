"""Tables from the rows that were measured."""

from collections.abc import Iterable, Iterator
from operator import itemgetter

from measure import Row
from peers import PEERS

Grid = dict[tuple[str, str], Row]


def _grid(rows: list[Row], table: str) -> tuple[Grid, list[str], list[str]]:
    grid = {(row["case"], row["tool"]): row for row in rows if row["table"] == table}
    cases, tools = (list(dict.fromkeys(key[i] for key in grid)) for i in (0, 1))
    return grid, cases, tools


def _cell(row: Row | None) -> str:
    if row and "text" in row:
        return str(row["text"])
    if row is None or row["status"] == "failed":
        return "failed" if row else "–"  # noqa: RUF001
    if row["status"] == "timeout":
        return f"over {row['limit']}"
    seconds = f"{row['seconds']:.{2 if row['seconds'] < 10 else 1}f}"
    mark = {True: " ✓", False: " **differs**", None: ""}[row.get("agrees")]
    return f"{seconds} / {row['megabytes']:.0f}{mark}"


def _table(title: str, heads: list[str], lines: Iterable[list[str]]) -> str:
    rule = ["---", *["---:"] * len(heads)]
    text = ["| " + " | ".join(cells) + " |" for cells in [["", *heads], rule, *lines]]
    return "\n".join([f"### {title}", "", *text, ""])


def _builds(rows: list[Row], table: str, title: str) -> str:
    grid, cases, tools = _grid(rows, table)
    peers = [peer.name for peer in PEERS if peer.name in tools]
    lines = []
    for case in cases:
        ours, lead = grid[case, "panbwt"], ""
        theirs = [row for peer in peers if (row := grid.get((case, peer)))]
        best = min(
            (r for r in theirs if r["status"] != "failed"), key=itemgetter("seconds"), default=None
        )
        if best and ours["status"] == "ok":
            bound = "over " if best["status"] == "timeout" else ""
            lead = f"**{bound}{best['seconds'] / ours['seconds']:.1f}**"
        lines.append([case, *(_cell(grid.get((case, t))) for t in ["panbwt", *peers]), lead])
    return _table(title, ["panbwt", *peers, "fastest peer ÷ panbwt"], lines)


def _cores(rows: list[Row]) -> str:
    grid, cases, _ = _grid(rows, "cores")
    lines = []
    for case in cases:
        few, many = grid[case, "few"], grid[case, "many"]
        if few["status"] != "ok" or "gain" not in many:
            lines.append([case, "failed", "", "", ""])
            continue
        cpu = [sum(row["stats"]["stage_cpu_seconds"].values()) for row in (few, many)]
        threads = many["stats"]["threads"] - few["stats"]["threads"]
        megabytes = (many["megabytes"] - few["megabytes"]) / max(threads, 1)
        gil = f"{many['gil']:.1%}" if many.get("gil") else ""
        gain, growth = f"{many['gain']:.1f}", f"{cpu[1] / cpu[0]:.2f}"
        lines.append([case, gain, gil, growth, f"{megabytes:.0f}"])
    heads = ["estimated gain from 32 cores", "CPU time with the GIL", "CPU time, 32 threads ÷ 2"]
    heads.append("MB for each more thread")
    return _table("Many cores (an estimate; cores.py says how it is made)", heads, lines)


def tables(rows: list[Row]) -> Iterator[str]:
    yield _builds(rows, "pangenomes", "Pangenomes, on both strands")
    yield _builds(rows, "builds", "Other input, on the forward strand")
    for name in "options", "adding":
        grid, cases, tools = _grid(rows, name)
        cells = ([tool, *(_cell(grid.get((case, tool))) for case in cases)] for tool in tools)
        yield _table(name.capitalize(), cases, cells)
    yield _cores(rows)
    for name in "alleles", "mums", "align", "classify":
        grid, cases, tools = _grid(rows, name)
        yield _table(
            name.capitalize(),
            tools,
            ([c, *(_cell(grid.get((c, t))) for t in tools)] for c in cases),
        )
    for name in "memory", "index", "search", "hard":
        grid, cases, tools = _grid(rows, name)
        lines = [[case, *(_cell(grid.get((case, tool))) for tool in tools)] for case in cases]
        sized = name in ("index", "search")
        for line in lines:
            found = [grid[line[0], tool] for tool in tools if (line[0], tool) in grid]
            if sized:
                sizes = filter(None, (row.get("bytes_per_run") for row in found))
                line.append(" / ".join(f"{size:.1f}" for size in sizes))
            else:
                stats = found[-1].get("stats", {"letters": 0, "tokens": 0})
                line.append(f"{stats['letters'] / 1e6:,.0f} M / {stats['tokens'] / 1e6:.2f} M")
        extra = "index bytes per run" if sized else "letters / tokens"
        yield _table(name.capitalize(), [*tools, extra], lines)


def comparison(rows: list[Row]) -> str:
    grid, cases, _ = _grid(rows, "against")
    lines = []
    for case in cases:
        other, this = grid[case, "other"], grid[case, "this"]
        ratios = ["", ""]
        if this["status"] == other["status"] == "ok":
            ratios = [f"{this[field] / other[field]:.2f}" for field in ("seconds", "megabytes")]
        lines.append([case, _cell(other), _cell(this), *ratios])
    return _table("Against another panbwt", ["other", "this", "time", "memory"], lines)
