"""The README's chart of the race."""

from dataclasses import dataclass

LEFT, LENGTH, WIDTH, PITCH, TOP = 170, 400, 720, 42, 36
OURS, THEIRS = "#1b6fc2", "#b4b9c0"


@dataclass(frozen=True)
class Heat:
    workload: str
    seconds: float
    peer: str
    peer_seconds: float


def bar(y: int, share: float, colour: str, label: str) -> str:
    length = round(LENGTH * share, 1)
    return (
        f'<rect x="{LEFT}" y="{y}" width="{length}" height="15" fill="{colour}"/>'
        f'<text x="{LEFT + length + 6:.1f}" y="{y + 12}">{label}</text>'
    )


def chart(heats: list[Heat]) -> str:
    """Two bars for each workload, scaled to the longer of them."""
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}"'
        f' height="{TOP + PITCH * len(heats)}" font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="{LEFT}" y="20" font-weight="bold">Time against the fastest peer</text>',
    ]
    for at, heat in enumerate(heats):
        y, longer = TOP + PITCH * at, max(heat.seconds, heat.peer_seconds)
        ours = f"sj {heat.seconds:.2f} s, {heat.peer_seconds / heat.seconds:.1f}× as fast"
        theirs = f"{heat.peer} {heat.peer_seconds:.2f} s"
        lines += [
            f'<text x="{LEFT - 10}" y="{y + 20}" text-anchor="end">{heat.workload}</text>',
            bar(y, heat.seconds / longer, OURS, ours),
            bar(y + 16, heat.peer_seconds / longer, THEIRS, theirs),
        ]
    return "\n".join([*lines, "</svg>\n"])
