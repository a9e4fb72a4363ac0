"""Work on many curves: batch fitting, screening, constants across conditions, PVDR reduction."""
