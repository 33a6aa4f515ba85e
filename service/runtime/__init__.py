"""Settings, logs, metrics and threads, which every other layer may use."""
