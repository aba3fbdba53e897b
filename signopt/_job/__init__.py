"""The job file: reading it, checking it, and the spin model that it describes."""
