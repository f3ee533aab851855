"""What people read: the answer in words, the terminal's summary, the figures and the page."""
