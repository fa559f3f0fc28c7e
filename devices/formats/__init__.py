"""One reader for each kind of file. `recognise` picks it, and imports only the libraries that it needs."""
