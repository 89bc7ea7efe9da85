"""The loop of search, engine run and feedback."""
