"""The numbers of each beat. docs/measures.md defines them."""
