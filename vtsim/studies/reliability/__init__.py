"""How much does a road's travel time vary? One run for each of many days."""
