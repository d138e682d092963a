"""What an experiment does to a finished circuit: fold it, change its basis, and send it off."""
