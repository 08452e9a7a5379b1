"""`streamfec verify`: does a code keep its promise?"""

from __future__ import annotations

import dataclasses
from typing import Any, Literal

import click

from gr_streamfec.cli.options.codes import chosen_code, code_options
from gr_streamfec.cli.options.common import json_option
from gr_streamfec.cli.render.progress import progress
from gr_streamfec.cli.render.text import print_json
from gr_streamfec.codes import Code, Promise, verify


@click.command("verify")
@code_options
@click.option(
    "--partial", is_flag=True, help="Also check that a burst plus one loss costs at most one packet."
)
@click.option(
    "--limit",
    type=click.IntRange(min=1),
    metavar="N",
    help="Most patterns of one kind to try; beyond it they are sampled.  [default: some 20 seconds' worth]",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Seed of the sample.")
@json_option
def command(
    code_file: str | None,
    family: str | None,
    shift: int | Literal["best"] | None,
    partial: bool,
    limit: int | None,
    seed: int,
    as_json: bool,
    **given: Any,
) -> None:
    """Try the loss patterns that a code promises to recover. Exits with 1 if the promise fails.

    With --code, the options --deadline, --burst, --isolated and --window give a promise to check in place
    of the file's own.

    A statistical promise holds if no burst fails, and the other failures agree with its measurement.
    """
    naming = dict.fromkeys(given) if code_file else given
    code = chosen_code(code_file=code_file, family=family, shift=shift, **naming)
    promise = _promise(code, **(given if code_file else {}))
    if partial and not promise.partial:
        promise = dataclasses.replace(promise, partial=True)
    with progress("Verifying") as report:
        verdict = verify(code, promise, limit=limit, seed=seed, progress=report)
    claim = str(promise).removesuffix(" (proven)")
    if as_json:
        print_json({"code": code.name, "promise": claim, **dataclasses.asdict(verdict)})
    else:
        how = "exhaustive" if verdict.exhaustive else "sampled, so not a proof"
        click.echo(f"Code:     {code.name}, rate {code.rate}\nPromise:  {claim}")
        click.echo(f"Patterns: {verdict.patterns:,} ({how})\nFailures: {verdict.failures:,}")
        if verdict.failing_pattern:
            click.echo(f"Fails when these slots are lost: {', '.join(map(str, verdict.failing_pattern))}")
        click.echo("The promise holds." if verdict.holds else "The promise does NOT hold.")
    if not verdict.holds:
        raise SystemExit(1)


def _promise(
    code: Code,
    deadline: int | None = None,
    burst: int | None = None,
    isolated: int | None = None,
    window: int | None = None,
) -> Promise:
    """The code's own, unless another is given. What that leaves out is the least that the code claims."""
    own = code.promise
    if own and deadline is None and burst is None and isolated is None and window is None:
        return own
    if burst is None and not own and isolated is None:
        raise click.UsageError("this code has no promise of its own; give one: --burst B [--isolated N]")
    if isolated is None:
        isolated = own.isolated if own and burst is None else 1
    if burst is None:
        burst = max(own.burst if own else 1, isolated)
    deadline = code.deadline if deadline is None else deadline
    return Promise(burst, isolated, deadline, deadline + 1 if window is None else window)
