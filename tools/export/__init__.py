"""`stethos export`. docs/reports.md describes what it writes."""
