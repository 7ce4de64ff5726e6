"""Model files, and the statistical model that one becomes once the tests are known."""
