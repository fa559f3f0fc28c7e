"""The five published methods. docs/methods.md gives the sources, and each file our choices where they are silent."""
