"""The forecaster's tracker: RLS fits, trend and season, and the spread of the errors."""
