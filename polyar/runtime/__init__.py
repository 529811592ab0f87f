"""What every long computation shares: one deadline, one scheduler, and one routine that narrows a bound."""
