"""The paper's heatmap: payouts by cell and category, fitted to the storms' losses, and judged."""
