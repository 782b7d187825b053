"""The first stage: it folds trades and quotes into summaries."""
