"""Numbers as text: finding the table, reading its cells, and taking the rate from its time column."""
