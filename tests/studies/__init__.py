"""Studies too long for the suite. Run each as `python -m tests.studies.NAME`."""
