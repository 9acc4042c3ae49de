"""Keeps names from users and devices as plain text wherever they are shown."""


def printable(text: str) -> str:
    """Spell out newlines and escape codes, so that a terminal or a log cannot act on them."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def spreadsheet_cell(text: str) -> str:
    """Guard a CSV cell that a spreadsheet would run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
