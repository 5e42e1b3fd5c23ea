"""Read SPICE libraries, and run them in ngspice."""
