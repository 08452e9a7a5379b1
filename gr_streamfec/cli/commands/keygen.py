"""`streamfec keygen`: a key for both ends of a link."""

from __future__ import annotations

import click

from gr_streamfec.link.keys import Key


@click.command("keygen")
@click.argument("file", type=click.Path(dir_okay=False, readable=False))
@click.option(
    "--authenticate-only",
    is_flag=True,
    help="Frames under this key are signed but can be read by anyone, as amateur radio requires.",
)
def command(file: str, authenticate_only: bool) -> None:
    """Write a new key to FILE, which only you can read.

    Copy it to the other end by a safe route, such as scp, and give both ends --key FILE.
    """
    key, name = Key.generate(encrypts=not authenticate_only), click.format_filename(file)
    try:
        key.save(file)
    except FileExistsError:
        raise click.ClickException(f"{name} exists, and a key is never overwritten") from None
    click.echo(f"Wrote {name}. Frames under it are {key}.")
