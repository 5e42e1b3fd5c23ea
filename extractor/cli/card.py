"""`card`: one BSIM4 card for a flavor."""

import click


@click.group()
def card() -> None:
    """Fit, export and check one BSIM4 card for each flavor. Needs ngspice."""
