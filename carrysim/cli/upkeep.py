"""`carrysim delete` and `carrysim backup`."""

import datetime as dt
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from carrysim.cli.ledger import print_runs
from carrysim.cli.options import LedgerOption
from carrysim.cli.output import plain, say, warn
from carrysim.config.errors import LedgerError, SettingsError
from carrysim.config.paths import user_path

if TYPE_CHECKING:
    from carrysim.storage.deleting import RunToDelete


def delete(
    runs: Annotated[list[int], typer.Argument(metavar="RUN...", help="Numbers that `carrysim runs` lists.")],
    ledger: LedgerOption = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    paper: Annotated[bool, typer.Option("--paper", help="Allow a paper account to be deleted.")] = False,
) -> None:
    """Delete runs from the ledger, and give their space back."""
    from carrysim.storage.deleting import delete_runs, runs_to_delete
    from carrysim.storage.ledger import Ledger

    with Ledger(ledger) as opened:
        doomed = runs_to_delete(opened, runs, with_paper=paper)
        if not yes:
            print_runs([each.run for each in doomed])
        for each in doomed:
            for caution in _cautions(each):
                warn(caution)
        these = "this run" if len(doomed) == 1 else f"these {len(doomed)} runs"
        if not yes and not _is_agreed(f"Delete {these} from {opened.location} for good?"):
            raise LedgerError("Nothing was deleted. Answer y to delete, or add --yes.")
        sizes = delete_runs(opened, doomed, lambda run: say(f"Deleted run {run.id} ({run.kind})."), warn)
    say(f"The ledger went from {_megabytes(sizes.before)} to {_megabytes(sizes.after)}.")


def _cautions(doomed: "RunToDelete") -> Iterator[str]:
    run, paper, broker_accounts = doomed
    if run.status == "running":
        yield f"Run {run.id} is still running, unless it was killed. Deleting it makes it fail."
    if paper:
        is_due = paper.next_wake and dt.datetime.fromisoformat(paper.next_wake) > dt.datetime.now(dt.UTC)
        waiting = f" A process was waiting to wake it at {paper.next_wake}." if is_due else ""
        yield (
            f"Run {run.id} is the paper account '{paper.name}'.{waiting} Stop whatever wakes it, or the next "
            "wake opens a new account of that name."
        )
    for account in broker_accounts:
        yield f"Its positions in the practice account {account} stay open. Close them at the broker."


def _is_agreed(question: str) -> bool:
    sys.stdout.flush()
    print(plain(f"{question} [y/N] "), end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer.endswith("\n") or not sys.stdin.isatty():
        print(file=sys.stderr)
    return answer.strip().lower() in ("y", "yes")


def backup(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The copy to write.")],
    ledger: LedgerOption = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it exists.")] = False,
) -> None:
    """Copy the ledger to a file and verify the copy, even while it is in use."""
    from carrysim.storage.backup import back_up
    from carrysim.storage.location import is_address, locate

    if is_address(file):
        raise SettingsError("FILE is the file to write. Give the ledger's address with --ledger.")
    location, target = locate(ledger), user_path(file)
    runs = back_up(location, target, overwrite=overwrite)
    size = _megabytes(target.stat().st_size)
    say(f"Backed up {location} to {target}, and verified the copy. Runs: {runs}. Size: {size}.")
    if location.url is not None:
        say("It is a pg_dump archive. To restore it into the empty database at URL, run:")
        say(f'pg_restore --no-owner --dbname=URL "{target}"')


def _megabytes(size: int) -> str:
    return f"{size / 1e6:,.1f} MB"
