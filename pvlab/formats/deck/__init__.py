"""The input decks of PVDR and PV-TAP (Lambarski et al., BDM/A-81-549-TR)."""
