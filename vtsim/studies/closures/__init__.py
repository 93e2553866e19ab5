"""When may a lane be closed? One run for each start hour and duration."""
