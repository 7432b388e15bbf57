"""The canceller's job: from cross-spectra to taps, and what to tell the user."""
