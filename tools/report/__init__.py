"""`stethos report`. docs/reports.md describes what it writes."""
