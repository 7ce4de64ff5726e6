"""What is handed on: plots, the HTML report, exports and the demo."""
