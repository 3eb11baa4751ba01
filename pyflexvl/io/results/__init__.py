"""Results as users get them, and their stored formats. docs/results.md describes both."""
