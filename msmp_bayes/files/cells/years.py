"""Which numbers may be calendar years."""

EARLIEST_YEAR = 1800
LATEST_YEAR = 2200


def is_year(number: int) -> bool:
    return EARLIEST_YEAR <= number <= LATEST_YEAR
