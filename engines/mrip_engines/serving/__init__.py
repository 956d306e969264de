"""An engine at work for a controller, in a child process or a Ray actor."""
