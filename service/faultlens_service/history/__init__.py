"""Reading back what is stored, and the summaries that make a long range quick."""
