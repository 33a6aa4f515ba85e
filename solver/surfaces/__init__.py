"""What a solve stores, and how prices and measures are read from it."""
