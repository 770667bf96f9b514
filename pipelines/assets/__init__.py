"""The asset graph: a file for each stage, joined in `graph`.

An asset is a `Step`. Its build is a few lines that call one function of saga_core.
"""
