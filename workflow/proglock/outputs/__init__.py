"""Tables, figures and documents. `catalogue` lists what a report holds."""
