"""What agents see and what they are paid."""
