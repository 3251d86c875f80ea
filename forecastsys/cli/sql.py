"""`sql`."""

import sys

import click

from forecastsys.cli.output import note, print_csv, print_table


@click.command()
@click.argument("query")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table.")
@click.option("--write", is_flag=True, help="Allow the statement to change the database.")
def sql(query: str, as_csv: bool, write: bool) -> None:
    """Run one SQL statement, read-only unless --write is given.

    A QUERY of - is read from standard input. Times are shown in UTC.
    """
    from forecastsys.service.admin.database import open_database
    from forecastsys.store.queries.statement import run_statement

    if query == "-":
        query = sys.stdin.read().removeprefix("\ufeff")
    with open_database(check=False, create=False) as database, run_statement(database, query, write=write) as answer:
        if not answer.columns:
            note(answer.status)
        elif as_csv:
            print_csv(answer.columns, answer.rows)
        else:
            print_table(answer.columns, answer.rows)
