"""Drawing a site as it runs, and the look that reports share with it."""
