"""The controller's decisions, with no socket, clock or Ray in them: events in, commands out."""
