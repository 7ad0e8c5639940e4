"""Random models, spelt as MPS and LP files in random ways, and random damage to files."""

from math import inf

from tests.formats.views import View

NAMES = ["x", "y2", "flow(1,a)", "name", "rhs", "Ranges", "obj.a", "e_1", "a_long_name_of_a_thing"]


def value(rng):
    """Return a number whose sums are exact in every reader."""
    return rng.choice([-1, 1]) * rng.randint(1, 400) / 8


def random_view(rng, ranges):
    columns = rng.sample(NAMES, rng.randint(1, 5))
    view = View(rng.choice([1, -1]), rng.choice([0, value(rng)]))
    view.cost = {name: value(rng) for name in columns if rng.random() < 0.7}
    for name in rng.sample(NAMES, rng.randint(1, 4)):
        low, high = sorted([value(rng), value(rng)])
        ends = [(low, low), (-inf, high), (low, inf), (0, inf), *[(low, high)] * 2 * ranges]
        lower, upper = rng.choice(ends)
        chosen = rng.sample(columns, rng.randint(1, len(columns)))
        view.rows[name] = lower, {column: value(rng) for column in chosen}, upper
    for name in columns:
        low, high = sorted(rng.sample(range(-9, 9), 2))
        ends = [(0, inf), (0, 1), (-inf, inf), (low, inf), (-inf, high), (low, high), (low, low)]
        view.bounds[name] = rng.choice(ends)
    view.integers = {name for name in columns if rng.random() < 0.3}
    return view


def spelt(rng, number):
    if abs(number) == inf:
        return rng.choice(["1e30", "1E+20"]) if number > 0 else "-1e30"
    return rng.choice(["{:g}", "{:.3f}", "{:.12e}", "{:.6E}"]).format(number)


def as_mps(rng, view):
    def data(first, pairs):
        while pairs:
            count = rng.randint(1, 2)
            fields = [f"{name:8}  {spelt(rng, number):>12}" for name, number in pairs[:count]]
            lines.append(f"    {first:8}  {'   '.join(fields)}")
            pairs = pairs[count:]

    lines = ["* a note"] * rng.randint(0, 1) + ["NAME          random"]
    if view.sense == -1 or rng.random() < 0.5:
        lines += ["OBJSENSE", "    MAX" if view.sense == -1 else "    MIN"]
    free = [" N  goal", " N  spare"]
    if rng.random() < 0.5:
        lines += ["OBJNAME", "    goal"]
        free.reverse()
    lines += ["ROWS", *free]
    rhs, widths = [("goal", -view.constant)], []
    for name, (lower, _, upper) in view.rows.items():
        kind = "L" if lower == -inf else "G" if upper == inf else "E"
        downward = kind == "L"
        if kind == "E" and lower < upper:
            kind, downward = rng.choice([("E", True), ("E", False), ("L", True), ("G", False)])
            negative = downward if kind == "E" else rng.random() < 0.5
            widths.append((name, lower - upper if negative else upper - lower))
        lines.append(f" {kind}  {name}")
        rhs.append((name, upper if downward else lower))
    lines.append("COLUMNS")
    for name in view.bounds:
        pairs = [(row, terms[name]) for row, (_, terms, _) in view.rows.items() if name in terms]
        pairs += [("goal", view.cost.get(name, 0)), ("spare", 1)]
        rng.shuffle(pairs)
        marker = "    M         'MARKER'                 '{}'"
        lines += [marker.format("INTORG")] * (name in view.integers)
        data(name, pairs)
        lines += [marker.format("INTEND")] * (name in view.integers)
    lines.append("RHS")
    data("RHS", [pair for pair in rhs if pair[1] or rng.random() < 0.5])
    lines.append("RANGES")
    data("RNG", widths)
    lines.append("BOUNDS")
    for name, (lower, upper) in view.bounds.items():
        ways = [[("MI", None) if lower == -inf else ("LO", lower), ("UP", upper)]]
        ways += [[("FX", lower)]] * (lower == upper)
        ways += [[("FR", None)]] * ((lower, upper) == (-inf, inf))
        ways += [[("PL", None)]] * ((lower, upper) == (0, inf))
        ways += [[("UP", upper)]] * (lower == 0)
        ways += [[], [("BV", None)]] * (name in view.integers and (lower, upper) == (0, 1))
        for kind, number in rng.choice(ways):
            field = "" if number is None else spelt(rng, number)
            lines.append(f" {kind} BND       {name:8}  {field:>12}")
    return "\n".join([*lines, "ENDATA\n"])


def as_lp(rng, view):
    def total(terms):
        pieces = [
            f"{'-' if number < 0 else '+'}{rng.choice(['', ' '])}{spelt(rng, abs(number))} {name}"
            for name, number in terms
        ]
        return "".join(rng.choice([" ", " ", "\n  ", " \\ a note\n "]) + piece for piece in pieces)

    senses = ["Minimize", "min", "MINIMUM"] if view.sense == 1 else ["Maximize", "MAX", "maximum"]
    costs = [(name, view.cost.get(name, 0)) for name in view.bounds]
    constant = [(" ", view.constant)] if view.constant else []
    lines = [rng.choice(senses), rng.choice(["", " goal:"]) + total(costs + constant)]
    lines.append(rng.choice(["Subject To", "st", "s.t.", "such that"]))
    for name, (lower, terms, upper) in view.rows.items():
        relations = ["="] if lower == upper else ["<=", "<", "=<"] if lower == -inf else [">=", ">"]
        limit = spelt(rng, upper if lower == -inf else lower)
        lines.append(f" {name}:{total(terms.items())} {rng.choice(relations)} {limit}")
    lines.append(rng.choice(["Bounds", "bound"]))
    for name, (lower, upper) in view.bounds.items():
        low, high = spelt(rng, lower), spelt(rng, upper)
        ways = [f" {low} <= {name} <= {high}", f" {name} >= {low}\n {name} <= {high}"]
        ways += [f" {lower:+} <= {name} <= {upper:+}"]
        ways += [f" {name} = {low}"] * (lower == upper)
        ways += [f" {name} free"] * ((lower, upper) == (-inf, inf))
        ways += [f" {name} <= {high}"] * (lower == 0)
        lines.append(rng.choice(ways))
    for name in sorted(view.integers):
        headings = ["Generals", "gen"] + ["Binaries", "bin"] * (view.bounds[name] == (0, 1))
        lines += [rng.choice(headings), f" {name}"]
    return "\n".join([*lines, "End\n"])


def damaged(rng, text, strays):
    """Lose, repeat or move a line, or lose or replace a word, or cut the file short."""
    lines = text.split("\n")
    at = rng.randrange(len(lines))
    words = lines[at].split() or [""]
    kind = rng.randrange(6)
    if kind == 0:
        del lines[at]
    elif kind == 1:
        lines.insert(rng.randrange(len(lines)), lines[at])
    elif kind == 2:
        moved = lines.pop(at)
        lines.insert(rng.randint(0, len(lines)), moved)
    elif kind == 3:
        return text[: rng.randint(0, len(text))]
    else:
        lines[at] = lines[at].replace(rng.choice(words), rng.choice(strays) if kind == 4 else "", 1)
    return "\n".join(lines)
