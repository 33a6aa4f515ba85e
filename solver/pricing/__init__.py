"""From a request to a spec, and the loop that refines a solution until it meets a tolerance."""
