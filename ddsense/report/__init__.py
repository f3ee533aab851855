"""Presents a study's results: the answer in words, the terminal's summary, the figures and the HTML
report.
"""
