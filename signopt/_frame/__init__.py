"""What every solver stands on: a checked job, its folder, its screen and its tasks."""
