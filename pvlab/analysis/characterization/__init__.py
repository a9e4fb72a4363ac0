"""A device's constants, from one joint fit to its curves at many conditions."""
