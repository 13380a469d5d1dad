"""Join the tables of releases, removals, scans and what is known to the captures."""

from collections.abc import Mapping
from dataclasses import replace

from msmp_bayes.data.captures import Captures, check_takes_news, with_known, with_scans
from msmp_bayes.files.account.account import Account, Event
from msmp_bayes.files.cells.table import Table
from msmp_bayes.files.context import Context
from msmp_bayes.files.events.joining import with_transfers
from msmp_bayes.files.events.known import read_known
from msmp_bayes.files.events.known_rows import records_of_study
from msmp_bayes.files.events.scans import read_scans
from msmp_bayes.files.events.tables import own_rows
from msmp_bayes.files.events.transfers import DEEDS, read_transfers
from msmp_bayes.findings.reading import Risk

_WORDS_OF_RELEASE = {"translocation", "release", "reintroduction", "introduction"}


def with_tables(
    data: Captures, tables: Mapping[Event, Table], optional: set[str], captures: list[Table], context: Context
) -> Captures:
    """A table need not have a column for the `optional` selections, which the `captures` lack too."""
    # A role that was switched off for the captures may still have a column here.
    context = replace(
        context, columns={role: header for role, header in context.columns.items() if header or role == "state"}
    )
    accounts: dict[Event, Account] = {}
    for event, table in tables.items():
        if event == "known":
            account = records_of_study(table, data, optional, captures, context)
        else:
            account = own_rows(table, event, data, optional, context)
        if account:
            accounts[event] = account
    if "scans" in accounts:
        data = with_scans(data, read_scans(accounts["scans"], data.design, context))
    if transfers := {event: read_transfers(accounts[event], data, context) for event in accounts if event in DEEDS}:
        data = with_transfers(data, transfers.get("releases"), transfers.get("removals"), context)
    if "known" in accounts:
        check_takes_news(data)
        data = with_known(data, read_known(accounts["known"], data, context))
    if data.roster.releases is None:
        _doubt_days_of_release(data, context)
    return data


def _doubt_days_of_release(data: Captures, context: Context) -> None:
    for name, values in data.design.grid.covariates.items():
        texts = set(map(str, values.flat)) if values.dtype == object else set()
        for text in sorted(text for text in texts if text.casefold() in _WORDS_OF_RELEASE)[:1]:
            context.warn_of(
                Risk.RELEASE_AS_SURVEY,
                f"Some surveys have the {name} {text!r}, yet count as searches, and animals that were let go as "
                "arriving by themselves. If any were released, list them in a table, and give it as releases "
                "(--releases).",
            )
