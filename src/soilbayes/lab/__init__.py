"""From laboratory files to specimens, in three steps: `formats`, `meaning` and `specimens`."""
