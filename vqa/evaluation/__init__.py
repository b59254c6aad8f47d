"""How accurate the readings are on labelled data, and what makes them worse."""
