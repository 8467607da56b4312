"""What a trial's fit answers."""
