"""What makes a case invalid, and the notes on what is valid but doubtful."""
