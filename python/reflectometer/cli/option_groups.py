"""The headings under which a long --help lists its options."""

import click

# An option that is not named here is a common one, and comes first.
GROUPS = {
    "Hardware": "--stimulus --switch --rx-gain --tx-gain --rate --channels --use-channels",
    "Gains and reference": "--port-extension --z0 --reflected-gains --incident-gains --band-break",
    "Timing and tuning": "--settling --window --if --track --lo-step --retune-time",
    "Fit and flags": "--harmonics --bare --clip-level --drift-tolerance",
    "Samples and recordings": "--record --skip --samples --format --iq",
    "Streaming": "--publish --name --wait-subscribers --batch --connect --key --server-key --allow",
}
_COMMON, _OTHER = "Common options", "Help"
_HEADING = {name: heading for heading, names in GROUPS.items() for name in names.split()}
_SCREENFUL = 20  # A list that fits a 24-line terminal needs no headings.


def format_options(ctx: click.Context, formatter: click.HelpFormatter) -> None:
    """Stand in for `click.Command.format_options`."""
    headings = _HEADING | dict.fromkeys(ctx.help_option_names, _OTHER)
    rows = [
        (headings.get(option.opts[0], _COMMON), row)
        for option in ctx.command.get_params(ctx)
        if (row := option.get_help_record(ctx))
    ]
    if len(rows) <= _SCREENFUL:
        click.Command.format_options(ctx.command, ctx, formatter)
        return
    for heading in (_COMMON, *GROUPS, _OTHER):
        if group := [row for home, row in rows if home == heading]:
            with formatter.section(heading):
                formatter.write_dl(group)
