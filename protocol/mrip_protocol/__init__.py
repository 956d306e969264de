"""What engines and the controller agree on: messages, moments, schedule and streams."""
