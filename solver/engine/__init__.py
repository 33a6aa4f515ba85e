"""From a request to its solves: domains, building and refinement."""
