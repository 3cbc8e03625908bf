"""Clause sharing: buffers, filters, import heuristics and exchange protocols. It knows no file and no flag."""
