"""Can this set-up be trusted? `survey` measures, `verdicts` judges, and `report` tells."""
