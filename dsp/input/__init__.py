"""What every input goes through first: the check for clipping, resampling, and what its rate cannot hold."""
