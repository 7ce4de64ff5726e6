"""What is asked of the columns: limits, handover, removal and overfill; the dataset, and its words."""
