"""Nothing that a release offered may go. Never edit a listing: add one for each release."""

from pathlib import Path

from tests.compatibility.interface import offered


def test_all_that_was_released_is_still_offered():
    listings = Path(__file__).parent.glob("released-*.txt")
    released = {row for listing in listings for row in listing.read_text().splitlines()}
    kinds = {row.split()[0] for row in released}

    assert kinds == {"option", "configuration", "python", "json", "csv", "metric", "route"}
    assert sorted(released - offered()) == []
