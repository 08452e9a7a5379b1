"""`streamfec plan` for a link that damages frames: how the plan shares a frame, and what it will lose."""

from __future__ import annotations

import shlex
from typing import Any

import click

from gr_streamfec.analysis import plots
from gr_streamfec.analysis.damage_planner import INNER_ALONE, NO_FEC, Choice, DamagePlan, plan_damage
from gr_streamfec.cli.render.progress import progress
from gr_streamfec.cli.render.text import percent, print_json, print_table, span, wrapped
from gr_streamfec.cli.render.verdict import saving
from gr_streamfec.codes.code import protection_note
from gr_streamfec.link.slots.wire import parity_size, unwrapped_size
from gr_streamfec.loss import Damage


def run(
    loss: Damage, deadline: int, output: str | None, plot_file: str | None, as_json: bool, **wishes: Any
) -> None:
    """`wishes` are the keyword arguments of `analysis.plan_damage`."""
    with progress("Planning") as report:
        result = plan_damage(loss, deadline, progress=report, **wishes)
    with saving(result.code, output) as saved:
        if as_json:
            rows = [_record(each, wishes["payload"]) for each in result.ranking]
            print_json(
                {**rows[0], "deadline": deadline, "ranking": rows, "notes": result.notes, "output": saved}
            )
        else:
            _show(result, wishes["payload"], saved)
    if plot_file:
        plots.save(plots.comparison([each.outcome for each in result.ranking]), plot_file)


def _shares(choice: Choice, payload: int) -> dict[str, int]:
    """The bytes of a frame that each protection takes. The checks include the padding of their symbols."""
    plain, unwrapped = (
        unwrapped_size(code, payload, True) for code in (choice.code.protected(), choice.code)
    )
    return {
        "inner_bytes": choice.frame - unwrapped,
        "check_bytes": unwrapped - plain,
        "parity_bytes": parity_size(choice.code, payload),
    }


def _record(choice: Choice, payload: int) -> dict[str, Any]:
    outcome = choice.outcome
    return {
        "code": choice.code.name,
        "kind": choice.kind,
        "inner": choice.code.inner,
        "checked": choice.code.checked,
        "rate": outcome.rate,
        "largest_frame": choice.frame,
        **_shares(choice, payload),
        "held_packets": outcome.packets,
        "unrecovered": outcome.unrecovered,
        "residual_loss": outcome.residual_loss,
        "interval": outcome.interval,
    }


def _show(result: DamagePlan, payload: int, saved: str | None) -> None:
    winner, *others = result.ranking
    name = "no code" if winner.kind == NO_FEC else winner.code.name + protection_note(winner.code)
    rivals = " and ".join(
        f"{percent(each.outcome.residual_loss)} with {'the ' * (each.kind != NO_FEC)}{each.kind}"
        for each in reversed(others)
        if each.kind in (NO_FEC, INNER_ALONE)
    )
    verdict = f"Use {name}: expect to lose {percent(winner.outcome.residual_loss)} of packets"
    for paragraph in (f"{verdict}{f', against {rivals}' * bool(rivals)}.", *result.notes):
        click.echo(wrapped(paragraph))
    path = shlex.quote(click.format_filename(saved)) if saved else "code.json"
    step = f"Wrote {path}. Next," if saved else f"Next, add --output {path} to this command. Then"
    click.echo(
        "\n"
        + wrapped(
            f"{step} give that file to both ends: as --code-file to the examples, as --code to send and "
            "receive, or in the Code File field of a StreamFEC Code block. The modem must pass on the frames "
            "that fail its CRC." + " With a key, plan again with --no-checked-symbols." * winner.code.checked
        )
        + "\n"
    )
    rows = [
        (
            each.kind,
            each.code.name,
            percent(each.outcome.residual_loss),
            span(each.outcome.interval),
            each.frame,
            *_shares(each, payload).values(),
        )
        for each in result.ranking
    ]
    print_table(("best of", "code", "loss", "95% interval", "frame", "inner", "checks", "parity"), rows)
    click.echo(
        wrapped(
            f"The last four columns are bytes, for packets of {payload:,}. The losses are the real "
            f"decoder's, at deadline {result.code.deadline}, on {winner.outcome.packets:,} frames that the "
            "choice never saw."
        )
    )
