"""Neural backends and their training. Only `backend` can be imported without the `networks` extra."""
