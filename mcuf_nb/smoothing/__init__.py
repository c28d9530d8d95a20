"""The Rauch-Tung-Striebel smoother: a backward pass over a filter's own estimates, on the host."""
