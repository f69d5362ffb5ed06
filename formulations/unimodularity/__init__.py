"""Total unimodularity, decided with evidence."""
