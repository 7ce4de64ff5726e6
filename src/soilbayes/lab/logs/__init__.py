"""The ground that the tests came from: borehole logs, strata, water and index tests."""
