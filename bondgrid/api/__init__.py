"""The public functions. Each validates its keywords, then runs the same job as its route."""
