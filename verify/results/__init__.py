"""What a check returns: answers, verdicts, and their wording and JSON."""
