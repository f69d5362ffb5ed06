import click

bench = click.Command("bench")
reproduce = click.Command("reproduce")
