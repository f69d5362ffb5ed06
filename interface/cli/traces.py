import click

schedule = click.Command("schedule")
