"""What a run will give, before it is paid for."""
