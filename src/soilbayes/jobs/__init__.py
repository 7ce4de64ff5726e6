"""Whole jobs in one call: a laboratory campaign, a site investigation, and the demonstration."""
