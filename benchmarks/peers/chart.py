"""A performance profile as an SVG image that needs no other file."""

import math

from profiles import Profile

WIDTH, HEIGHT = 560, 320
LEFT, RIGHT, TOP, BOTTOM = 64, 540, 16, 268
# Told apart by their dashes as well as their colours.
STROKES = [("#0072b2", "none"), ("#d55e00", "8 4"), ("#009e73", "2 3"), ("#555", "10 3 2 3")]


def svg(ratios: Profile) -> str:
    finite = [ratio for own in ratios.values() for ratio in own if math.isfinite(ratio)]
    octaves = math.floor(math.log2(max(finite, default=1))) + 1

    def x(ratio: float) -> str:
        return f"{LEFT + (RIGHT - LEFT) * math.log2(ratio) / octaves:.1f}"

    def y(share: float) -> str:
        return f"{BOTTOM - (BOTTOM - TOP) * share:.1f}"

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" '
        'font-family="sans-serif" font-size="13" text-anchor="middle">',
        "<title>Performance profile</title>",
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>',
        f'<text x="{(LEFT + RIGHT) // 2}" y="{HEIGHT - 10}">Time over the fastest solver\'s</text>',
        f'<text transform="translate(18 {y(0.5)}) rotate(-90)">Games solved</text>',
    ]
    for factor in (2**octave for octave in range(octaves + 1)):
        parts.append(f'<path d="M{x(factor)} {TOP}V{BOTTOM}" stroke="#ddd"/>')
        parts.append(f'<text x="{x(factor)}" y="{BOTTOM + 18}">{factor}</text>')
    for share in (0, 0.25, 0.5, 0.75, 1):
        parts.append(f'<path d="M{LEFT} {y(share)}H{RIGHT}" stroke="#ddd"/>')
        parts.append(f'<text x="{LEFT - 20}" y="{y(share)}" dy="4">{share:.0%}</text>')
    for index, (name, own) in enumerate(ratios.items()):
        colour, dashes = STROKES[index]
        stroke = f'fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}"'
        solved = enumerate(sorted(filter(math.isfinite, own)), start=1)
        steps = "".join(f"H{x(ratio)}V{y(count / len(own))}" for count, ratio in solved)
        level = BOTTOM - 18 * (len(ratios) - index)
        parts.append(f'<path d="M{LEFT} {BOTTOM}{steps}H{RIGHT}" {stroke}/>')
        parts.append(f'<path d="M{RIGHT - 110} {level}h30" {stroke}/>')
        parts.append(f'<text x="{RIGHT - 74}" y="{level + 4}" text-anchor="start">{name}</text>')
    return "\n".join([*parts, "</svg>\n"])
