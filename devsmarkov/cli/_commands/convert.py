"""`devsmarkov convert`: a chain from one format to another."""

from typing import Annotated

import typer

import devsmarkov as dm
from devsmarkov.cli import _output
from devsmarkov.cli._chain_options import ChainFile, reads_chain


@reads_chain
def convert(
    file: Annotated[
        ChainFile, typer.Argument(metavar="IN", help="The chain, in any format that can be read.")
    ],
    out: Annotated[
        str, typer.Argument(metavar="OUT", help="The file to write; its extension names the format.")
    ],
    to: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Format to write, whatever the extension: "
            "ms4me, pykov, csv, tsv, xlsx, prism, storm, mtx, npy, npz or dot.",
        ),
    ] = None,
    layout: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write a table as a 'matrix' or as a 'list'.")
    ] = None,
    diagonal: Annotated[bool, typer.Option("--diagonal", help="Put self-loops into MS4 Me XML.")] = False,
    jump_chain: Annotated[
        bool, typer.Option("--jump-chain", help="Write the discrete chain of jumps, without the times.")
    ] = False,
    uniformize: Annotated[
        bool, typer.Option("--uniformize", help="Write a discrete chain with the same steady state.")
    ] = False,
    json: _output.Json = False,
) -> None:
    """Write a chain in another format."""
    from devsmarkov.formats._chain_files import output_format

    if jump_chain and uniformize:
        raise dm.InputError("--jump-chain and --uniformize give different chains: choose one of the two.")
    to = output_format(out, to)
    chain = file.read()
    chain = chain.jump_chain() if jump_chain else chain.uniformized() if uniformize else chain
    dm.write_chain(chain, out, format=to, diagonal=diagonal, layout=layout)
    if json:
        _output.print_json({"file": out, "kind": chain.kind, "states": chain.states})
    else:
        _output.print_summary(dm.Summary(f"Wrote {out}. {chain.summary().sentence}"))
