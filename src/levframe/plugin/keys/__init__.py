"""The keys of a scenario table: how they are declared, their units, the files that they name, and their errors."""
