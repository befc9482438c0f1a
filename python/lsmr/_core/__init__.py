"""Talks to the Fortran core, which makes every decision."""
