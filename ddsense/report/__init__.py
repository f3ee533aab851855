"""Presents a study's results: in sentences, as a terminal summary, as figures and as an HTML report."""
