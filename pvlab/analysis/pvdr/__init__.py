"""PVDR's data reductions (Lambarski et al., BDM/A-81-549-TR), in its own symbols and units."""
