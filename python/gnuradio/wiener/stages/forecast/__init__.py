"""The forecaster's tracker: quick regressions, trend and season, and the spread of the errors."""
