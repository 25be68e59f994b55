"""Figures for print. Nothing here uses pyplot or changes a global setting of Matplotlib."""
