"""A cover that could be sold: its loss model, triggers, design, rivals and settlement."""
