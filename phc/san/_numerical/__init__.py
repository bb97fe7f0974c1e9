"""The reachable states, and the steady state on them by linear algebra."""
