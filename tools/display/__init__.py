"""What a run tells the terminal, a log and systemd."""
