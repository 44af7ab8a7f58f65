"""What each column of a recording's table is for, and what it holds."""
