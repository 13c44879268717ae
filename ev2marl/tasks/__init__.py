"""What agents are paid, how an episode is scored, and the view that policies get."""
