"""The commands for public networks."""

import sys
from typing import Annotated

import typer

app = typer.Typer(help="List and download public networks.", no_args_is_help=True, rich_markup_mode=None)


@app.command("list")
def list_() -> None:
    """List the public networks, and their sources' terms."""
    from mpec.experiments.cli.display import print_table
    from mpec.experiments.data.datasets import data_folder, datasets

    rows = ((dataset.name, dataset.source, "yes" if dataset.is_present else "no") for dataset in datasets())
    print_table(("name", "source", "present"), rows)
    for dataset in {dataset.source: dataset for dataset in datasets()}.values():
        print(f"\n{dataset.source}: {dataset.credit}\n{dataset.terms}")
    print(f"\nFiles are kept in {data_folder()}. MPEC_DATA names another folder.")


@app.command()
def fetch(
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="See `mpec data list`. Or all.")],
) -> None:
    """Download networks, and check them against their checksums."""
    from mpec.experiments.cli.display import DownloadBar
    from mpec.experiments.data import download
    from mpec.experiments.data.datasets import datasets, require

    for dataset in datasets() if names == ["all"] else [require(name) for name in names]:
        print(f"{dataset.name}: {dataset.credit}\n{dataset.terms}", file=sys.stderr)
        with DownloadBar(dataset.name) as bar:
            paths = download.fetch(dataset, bar)
        print(*paths, sep="\n")
