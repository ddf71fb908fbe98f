"""Native gates, placement on a chip, schedules and Engine jobs."""
