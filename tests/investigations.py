"""Simulated site investigations, as AGS4 text."""


def group(name, headings, rows):
    """`headings` is like "LOCA_ID GEOL_TOP[m]"."""
    pairs = [heading.rstrip("]").partition("[")[::2] for heading in headings.split()]
    lines = [("GROUP", name), ("HEADING", *(x for x, _ in pairs)), ("UNIT", *(x for _, x in pairs))]
    lines += [("DATA", *row) for row in rows]
    return (
        "".join(",".join('"' + str(x).replace('"', '""') + '"' for x in line) + "\n" for line in lines) + "\n"
    )
