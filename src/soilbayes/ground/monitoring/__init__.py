"""Updating a site on what was measured in the field."""
