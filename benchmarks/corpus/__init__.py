"""Real and simulated runs that judge a filter. docs/accuracy.md has the results, and says where the logs come from."""
