"""What reports and exports share: sounds, recordings and results read in one form, and the file that is written."""
