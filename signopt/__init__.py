"""Sign-optimized quantum Monte Carlo for frustrated magnets.

The public interface is the commands, the job file and the output. Modules whose names start with an
underscore are private.
"""

__version__ = "0.1.0"
