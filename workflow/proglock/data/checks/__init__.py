"""What makes a cohort unfit for analysis, or worth a warning."""
