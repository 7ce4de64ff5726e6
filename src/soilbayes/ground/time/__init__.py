"""Settlement against time: consolidation, drains and creep, in one dimension under each point."""
