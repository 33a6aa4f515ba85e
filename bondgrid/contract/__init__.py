"""The request and reply bodies of the HTTP contract."""
