"""The public functions and classes, which `lsmr` exports."""
