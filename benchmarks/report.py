"""Tables and plots from the rows that were measured."""

from collections.abc import Iterable, Iterator
from operator import itemgetter
from pathlib import Path

from measure import Row
from peers import PEERS

_COLLECTIONS = ["isolates", "genome", "chromosome", "human", "virus", "bacteria", "sars", "mpox"]
Grid = dict[tuple[str, str], Row]


def _grid(rows: list[Row], table: str) -> tuple[Grid, list[str], list[str]]:
    grid = {(row["case"], row["tool"]): row for row in rows if row["table"] == table}
    cases, tools = (list(dict.fromkeys(key[i] for key in grid)) for i in (0, 1))
    return grid, cases, tools


def _cell(row: Row | None) -> str:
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


def _builds(rows: list[Row]) -> str:
    grid, cases, tools = _grid(rows, "builds")
    cases = [case for case in _COLLECTIONS if case in cases]
    lines = [[tool, *(_cell(grid.get((case, tool))) for case in cases)] for tool in tools]
    leads, reads = ["fastest peer ÷ panbwt"], ["panbwt ÷ `wc -l`"]
    for case in cases:
        if grid[case, "panbwt"]["status"] != "ok":
            leads.append("")
            reads.append("")
            continue
        ours = grid[case, "panbwt"]["seconds"]
        theirs = [grid.get((case, peer.name)) for peer in PEERS]
        best = min(
            (r for r in theirs if r and r["status"] != "failed"),
            key=itemgetter("seconds"),
            default=None,
        )
        bound = "over " if best and best["status"] == "timeout" else ""
        leads.append(f"**{bound}{best['seconds'] / ours:.1f}**" if best else "")
        reads.append(f"{ours / grid[case, 'wc -l']['seconds']:.1f}")
    return _table("Builds", cases, [*lines, leads, reads])


def _cores(rows: list[Row]) -> str:
    grid, cases, _ = _grid(rows, "cores")
    lines = []
    for case in cases:
        few, many = grid[case, "few"], grid[case, "many"]
        if few["status"] != "ok" or "gain" not in many:
            lines.append([case, "failed", "", ""])
            continue
        cpu = [sum(row["stats"]["stage_cpu_seconds"].values()) for row in (few, many)]
        threads = many["stats"]["threads"] - few["stats"]["threads"]
        megabytes = (many["megabytes"] - few["megabytes"]) / max(threads, 1)
        lines.append([case, f"{many['gain']:.1f}", f"{cpu[1] / cpu[0]:.2f}", f"{megabytes:.0f}"])
    heads = ["estimated gain from 32 cores", "CPU time, 32 threads ÷ 2", "MB for each more thread"]
    return _table("Many cores (an estimate; cores.py says how it is made)", heads, lines)


def tables(rows: list[Row]) -> Iterator[str]:
    yield _builds(rows)
    grid, cases, tools = _grid(rows, "options")
    yield _table("Options", cases, ([t, *(_cell(grid.get((c, t))) for c in cases)] for t in tools))
    yield _cores(rows)
    for name in "thresholds", "variants":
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


def plot(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, NullFormatter

    grid, _, tools = _grid(rows, "builds")
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    axes, lines = figure.subplots(2, 2, sharex="col"), {}
    styles = {"panbwt": {"color": "black", "linewidth": 2.5}, "wc -l": {"color": "grey", "ls": ":"}}
    for column, (name, kind) in enumerate([("human", "real"), ("virus", "simulated")]):
        for line, (field, label) in enumerate([("seconds", "seconds"), ("megabytes", "peak MB")]):
            axis = axes[line, column]
            for number, tool in enumerate(tools):
                found = [grid.get((name + part, tool)) for part in ("-32", "-8", "")]
                done = [row for row in found if row and row["status"] == "ok"]
                if done and (tool, field) != ("wc -l", "megabytes"):
                    points = (
                        [row["input_bytes"] / 1e6 for row in done],
                        [row[field] for row in done],
                    )
                    style = styles.get(tool, {"color": f"C{number - 2}"})
                    (lines[tool],) = axis.loglog(*points, marker="o", markersize=4, **style)
            axis.set(ylabel=label, xlabel="input MB" * line, title=f"{name} ({kind})" * (1 - line))
            axis.grid(alpha=0.3)
            for scale in axis.xaxis, axis.yaxis:
                scale.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                scale.set_minor_formatter(NullFormatter())
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)
