"""Consistent k-Clustering for General Metrics (Fichtenberger, Lattanzi, Norouzi-Fard and Svensson, 2021).

One procedure a file. Section numbers are those of the paper's arXiv version.
"""
