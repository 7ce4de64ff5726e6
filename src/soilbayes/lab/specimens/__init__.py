"""The third step: from columns to tests, with derived channels and branches."""
