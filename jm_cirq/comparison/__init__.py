"""What each scheme costs, and which costs least."""
