"""Plans: load from weeks to a year ahead, as paths of past weather and past errors. It opens no file itself."""
