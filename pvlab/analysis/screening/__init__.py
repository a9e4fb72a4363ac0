"""Screening a batch against its mean cell (Appelbaum, Chait and Thompson, NASA Lewis)."""
