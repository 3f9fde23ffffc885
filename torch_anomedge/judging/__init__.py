"""From a solver's scores to a decision: unset parameters, probabilities and flags."""
