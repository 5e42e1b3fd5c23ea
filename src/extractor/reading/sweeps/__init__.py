"""From named columns to sweeps of Vgs, Vds, Vbs and Id."""
