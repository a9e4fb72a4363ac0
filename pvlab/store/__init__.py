"""Runs on disk: a folder of HDF5 files, and the journal that each is written to while it lasts."""
