"""Reads and writes bodies that are too large to handle in one go on the event loop.

JSON libraries hold the GIL for a whole document, so a thread would stall other requests just the
same. JSON is therefore handled in small pieces, with a turn of the event loop between them.
"""
