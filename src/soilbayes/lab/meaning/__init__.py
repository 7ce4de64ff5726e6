"""The second step: from a table to named columns with units and signs, or to a question."""
