"""What the compiled loops share: the decorator and explicit vectors.

A kernel checks no index. It may use functions and constants only of its own file and of this package, because
an edit elsewhere does not clear its cache.
"""
