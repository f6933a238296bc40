"""Results, printouts and plots. They display what an engine found, and compute no statistics."""
