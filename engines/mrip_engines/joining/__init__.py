"""The client library, for engines that no backend started."""
